#include "blocks/resampling_block.h"

#include <algorithm>

namespace gr::beamlink
{

resampling_block::resampling_block(const element_ports& ports, size_t stride,
                                   std::vector<float> pulse, input kind, bool combines)
    : d_resampler(ports.elements, stride, std::move(pulse)), d_holds(kind != input::endless),
      d_ports(ports), d_output_ports(combines ? element_ports{1, false} : ports),
      d_bursts(kind == input::bursts)
{
}

void resampling_block::forecast(int, gr_vector_int& required)
{
    const bool can_finish =
        d_resampler.is_open() && (d_resampler.missing() == 0 || (d_bursts && !in_burst()));
    std::fill(required.begin(), required.end(), d_emitted < d_computed || can_finish ? 0 : 1);
}

int resampling_block::general_work(int room, gr_vector_int& available,
                                   gr_vector_const_void_star& in, gr_vector_void_star& out)
{
    begin_input(available);
    size_t produced = 0;
    while (produced < size_t(room) &&
           (d_emitted < d_computed || compute_chunk(in, nitems_written(0) + produced))) {
        const size_t n = std::min(room - produced, d_computed - d_emitted);
        for (size_t k = 0; k < d_output_ports.elements; k++)
            d_output_ports.write(d_resampler.output()[k] + d_emitted, out, k, produced, n);
        d_emitted += n;
        produced += n;
    }
    consume_each(int(taken()));
    return produced || taken() ? int(produced) : wait_for_news();
}

//! A burst ends with its length, or where a tag cuts it short.
link_block::stretch resampling_block::peek()
{
    const stretch next = next_stretch();
    if (d_burst == progress::begun && !next.inside_frame)
        d_burst = progress::over;
    return next;
}

void resampling_block::pass(const stretch& next, size_t n)
{
    saw_input(next.time, n);
    take(n);
    if (in_burst())
        d_burst = progress::begun;
    peek();
}

bool resampling_block::compute_chunk(const gr_vector_const_void_star& in, uint64_t offset)
{
    while (!d_resampler.is_open()) {
        const stretch next = peek();
        if (next.samples == 0)
            return false;
        const bool stray = in_burst() || (d_bursts && !next.framed);
        const opening opened = stray ? opening::none : open_window(next, offset);
        if (opened != opening::none)
            d_burst =
                d_bursts && opened == opening::with_burst ? progress::due : progress::over;
        else if (stray || !d_holds)
            pass(next, next.samples);
        else
            return false;
    }
    while (const size_t missing = d_resampler.missing()) {
        const stretch next = peek();
        if (d_bursts && !in_burst()) {
            d_resampler.add_silence(missing);
            break;
        }
        if (next.samples == 0)
            return false;
        const int64_t early = d_resampler.wanted() - int64_t(next.time);
        if (early > 0) {
            pass(next, size_t(std::min<uint64_t>(next.samples, early)));
        } else if (early < 0) {
            d_resampler.add_silence(size_t(std::min<uint64_t>(missing, -early)));
        } else {
            const size_t n = std::min(missing, next.samples);
            for (size_t k = 0; k < d_ports.elements; k++)
                d_ports.read(in, k, taken(), d_resampler.input(k), n);
            d_resampler.commit(n);
            for (gr::tag_t& tag : users_tags(n)) {
                const double place = std::round(d_resampler.place_of(next.time + tag.offset));
                if (place >= 0 && place < double(d_resampler.outputs()))
                    d_due_tags.emplace_back(tag).offset = uint64_t(place);
            }
            pass(next, n);
        }
    }
    const uint64_t index = d_resampler.outputs_done();
    const size_t old = index ? d_shared : 0;
    start_chunk(old, d_resampler.held() - old);
    d_computed = d_resampler.run();
    d_shared = d_resampler.held();
    d_emitted = 0;
    finish_chunk(offset, index, d_computed);
    for (; !d_due_tags.empty() && d_due_tags[0].offset < index + d_computed;
         d_due_tags.pop_front())
        tag_outputs(d_due_tags[0], offset + std::max(d_due_tags[0].offset, index) - index);
    if (!d_resampler.is_open())
        d_due_tags.clear();
    return true;
}

} // namespace gr::beamlink
