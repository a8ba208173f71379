#include "blocks/link_block.h"

#include "kernels/simd/streams.h"
#include "blocks/messages.h"
#include <gnuradio/beamlink/vector_form.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <algorithm>
#include <utility>

namespace gr::beamlink
{

gr::io_signature::sptr element_ports::signature() const
{
    const int ports = vector_stream ? 1 : int(elements);
    return gr::io_signature::make(ports, ports, int(sizeof(gr_complex) * elements) / ports);
}

void element_ports::read(const gr_vector_const_void_star& ports, size_t element, size_t item,
                         kernels::row to, size_t n) const
{
    const size_t stride = vector_stream ? elements : 1;
    const auto* port = static_cast<const gr_complex*>(ports[element / stride]);
    kernels::split(port + item * stride + element % stride, stride, to, n);
}

void element_ports::write(kernels::row from, gr_vector_void_star& ports, size_t element,
                          size_t item, size_t n) const
{
    const size_t stride = vector_stream ? elements : 1;
    auto* port = static_cast<gr_complex*>(ports[element / stride]);
    kernels::join(from, port + item * stride + element % stride, stride, n);
}

void element_ports::read(const gr_vector_const_void_star& ports, size_t item,
                         const kernels::row* to, size_t n) const
{
    if (ports.size() < elements)
        return kernels::split_vectors(
            static_cast<const gr_complex*>(ports[0]) + item * elements, elements, to, n);
    for (size_t k = 0; k < elements; k++)
        read(ports, k, item, to[k], n);
}

void element_ports::write(const kernels::row* from, gr_vector_void_star& ports, size_t item,
                          size_t n) const
{
    if (ports.size() < elements)
        return kernels::join_vectors(from, static_cast<gr_complex*>(ports[0]) + item * elements,
                                     elements, n);
    for (size_t m = 0; m < elements; m++)
        write(from[m], ports, m, item, n);
}

static bool is_the_links(const gr::tag_t& tag)
{
    return pmt::eq(tag.key, tag_keys::frame_time) || pmt::eq(tag.key, tag_keys::frame_length);
}

link_block::link_block()
{
    vector_form();
    set_tag_propagation_policy(TPP_DONT);
    // With GNU Radio's 64 KiB buffers, waking the threads costs more than the arithmetic.
    for (int port = 0; port < output_signature()->max_streams(); port++) {
        const long elements = output_signature()->sizeof_stream_item(port) / sizeof(gr_complex);
        set_min_output_buffer(port, std::clamp(262144 / elements, 2048L, 32768L) / 512 * 512);
    }
}

//! The one call that comes after a flowgraph has stopped, and before it resets its buffers.
bool link_block::check_topology(int, int outputs)
{
    if (!detail())
        return true;
    // One block does it for all. A plain stream is left to GNU Radio, as its next run may be of
    // other data.
    const auto blocks = joined_blocks(std::dynamic_pointer_cast<gr::block>(shared_from_this()));
    const auto goes_first = [this](const gr::block_sptr& other) {
        const auto* own = dynamic_cast<const link_block*>(other.get());
        return own && own->d_has_frames && own->unique_id() < unique_id();
    };
    if (d_has_frames && std::none_of(blocks.begin(), blocks.end(), goes_first))
        d_unread.keep(blocks);
    // GNU Radio has recorded each buffer's size as its maximum, which would override the
    // minimum.
    for (int port = 0; port < outputs; port++)
        if (max_output_buffer(port) >= min_output_buffer(port))
            set_max_output_buffer(port, -1);
    return true;
}

bool link_block::start()
{
    d_unread.put_back();
    if (std::exchange(d_ran_to_end, false)) {
        // A stop that came after this block had ended belongs to the last run.
        while (has_msg_handler(ports::command) && !empty_p(ports::command))
            dispatch_msg(ports::command, delete_head_nowait(ports::command));
        d_abandoned = false;
        run_again();
    }
    return true;
}

bool link_block::stop()
{
    d_ran_to_end = detail()->done();
    return true;
}

void link_block::add_handler(const pmt::pmt_t& port,
                             std::function<void(const pmt::pmt_t&)> handler)
{
    message_port_register_in(port);
    set_msg_handler(port, [this, port, handler](const pmt::pmt_t& message) {
        try {
            handler(message);
            d_abandoned |= pmt::eq(port, ports::command) && !is_named_value(message) &&
                           is_abandon(message_reader(message));
        } catch (const std::exception& error) {
            d_rejected++;
            d_logger->error("ignored a message on '{}': {}", pmt::symbol_to_string(port),
                            error.what());
        }
    });
}

void link_block::begin_input(const gr_vector_int& available)
{
    d_available = *std::min_element(available.begin(), available.end());
    d_taken = d_next_tag = 0;
    get_tags_in_window(d_tags, 0, 0, d_available);

    // A block before this one has put each of its tags on every element.
    const size_t on_first = d_tags.size();
    for (unsigned port = 1; port < available.size(); port++) {
        get_tags_in_window(d_more_tags, port, 0, d_available);
        for (gr::tag_t& tag : d_more_tags) {
            tag.offset += nitems_read(0) - nitems_read(port);
            const auto same = [&](const gr::tag_t& known) {
                return known.offset == tag.offset && pmt::eq(known.key, tag.key) &&
                       pmt::equal(known.value, tag.value);
            };
            if (!is_the_links(tag) && std::none_of(d_tags.begin(), d_tags.end(), same))
                d_tags.push_back(tag);
        }
    }
    if (d_tags.size() > on_first)
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
}

bool link_block::input_is_over() const
{
    for (int port = 0; port < detail()->ninputs(); port++) {
        const auto reader = detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && reader->items_available() == 0)
            return true;
    }
    return false;
}

link_block::stretch link_block::next_stretch()
{
    const uint64_t here = nitems_read(0) + d_taken;
    size_t samples = d_available - d_taken;
    for (size_t i = d_next_tag; i < d_tags.size(); i++) {
        const gr::tag_t& tag = d_tags[i];
        if (tag.offset < here) {
            d_next_tag = i + 1;
            continue;
        }
        const auto from_device = device_time(tag);
        const bool is_time = from_device || pmt::eq(tag.key, tag_keys::frame_time);
        const auto value = from_device ? from_device : whole_number(tag.value);
        if (!value || *value > command_window::max_time ||
            !(is_time || pmt::eq(tag.key, tag_keys::frame_length)))
            continue;
        if (is_time && !d_has_time)
            d_has_time = true;
        if (tag.offset > here) {
            samples = size_t(tag.offset - here);
            break;
        }
        (is_time ? d_time : d_frame_left) = *value;
        d_inside_frame = false;
        d_has_frames = true;
    }
    if (samples > 0 && !d_has_input)
        d_has_input = true;
    if (d_frame_left > 0)
        samples = size_t(std::min<uint64_t>(samples, d_frame_left));
    return {d_time, samples, d_frame_left > 0, d_inside_frame, d_frame_left};
}

std::optional<uint64_t> link_block::device_time(const gr::tag_t& tag) const
{
    static const pmt::pmt_t key = pmt::mp("rx_time");
    if (d_device_rate_hz == 0 || !pmt::eq(tag.key, key) || !pmt::is_tuple(tag.value) ||
        pmt::length(tag.value) != 2)
        return std::nullopt;
    const auto seconds = whole_number(pmt::tuple_ref(tag.value, 0));
    const pmt::pmt_t fraction = pmt::tuple_ref(tag.value, 1);
    if (!seconds || !pmt::is_real(fraction))
        return std::nullopt;
    return uint64_t(std::llround(double(*seconds) * d_device_rate_hz +
                                 pmt::to_double(fraction) * d_device_rate_hz));
}

void link_block::tag_frame(uint64_t offset, uint64_t time, uint64_t length)
{
    d_has_frames = true;
    for (int port = 0; port < detail()->noutputs(); port++) {
        add_item_tag(port, offset, tag_keys::frame_time, pmt::from_uint64(time));
        add_item_tag(port, offset, tag_keys::frame_length, pmt::from_long(long(length)));
    }
}

void link_block::take(size_t n)
{
    d_taken += n;
    d_time += n;
    d_frame_left -= std::min<uint64_t>(d_frame_left, n);
    d_inside_frame = d_frame_left > 0;
}

void link_block::end_input(size_t held, size_t latency)
{
    const uint64_t first = nitems_read(0);
    for (const gr::tag_t& tag : d_tags)
        if (tag.offset < first + d_taken && detail()->noutputs() > 0)
            tag_outputs(tag, nitems_written(0) + held + (tag.offset - first) +
                                 (is_the_links(tag) ? 0 : latency));
    consume_each(int(d_taken));
}

std::vector<gr::tag_t> link_block::users_tags(size_t n) const
{
    // A device's tags would be wrong on another clock.
    static const pmt::pmt_t of_devices[] = {pmt::mp("rx_time"), pmt::mp("rx_rate"),
                                            pmt::mp("rx_freq"), pmt::mp("tx_time")};
    const uint64_t first = detail()->nitems_read(0) + d_taken;
    std::vector<gr::tag_t> found;
    for (const gr::tag_t& tag : d_tags)
        if (tag.offset >= first && tag.offset < first + n && !is_the_links(tag) &&
            !std::count(std::begin(of_devices), std::end(of_devices), tag.key))
            found.emplace_back(tag).offset -= first;
    return found;
}

void link_block::tag_outputs(gr::tag_t tag, uint64_t offset)
{
    tag.offset = offset;
    for (int port = 0; port < detail()->noutputs(); port++)
        add_item_tag(port, tag);
}

int link_block::wait_for_news()
{
    if (d_abandoned)
        return WORK_DONE;
    // A thread that is interrupted within work leaves its buffers marked as in use, for ever.
    const boost::this_thread::disable_interruption uninterrupted;
    gr::tpb_detail& state = detail()->d_tpb;
    gr::thread::scoped_lock lock(state.mutex);
    if (!state.input_changed)
        state.input_cond.timed_wait(lock, boost::posix_time::milliseconds(20));
    return 0;
}

} // namespace gr::beamlink
