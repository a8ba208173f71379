#include "blocks/front_ends.h"

#include "kernels/phy/rate_converter.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/messages.h"
#include <gnuradio/beamlink/channel_model.h>
#include <chrono>
#include <deque>
#include <mutex>

namespace gr::beamlink
{
namespace
{

constexpr size_t piece = 2048;
const pmt::pmt_t tx_time = pmt::mp("tx_time"), rx_time = pmt::mp("rx_time");

element_ports checked_ports(long elements, double rate_hz, double device_rate_hz)
{
    kernels::require(rate_hz >= 1 && rate_hz <= 1e13 && device_rate_hz >= 1,
                     "a sample rate must be 1 to 1e13 Hz");
    return {kernels::in_range("elements", elements, 1, channel_model::max_elements), false};
}

double step_between(double from_hz, double to_hz)
{
    return std::abs(from_hz / to_hz - 1) <= 1e-6 ? 1 : from_hz / to_hz;
}

//! UHD's time as a count of samples. Empty if it is malformed.
std::optional<double> samples_at(const pmt::pmt_t& time, double rate_hz)
{
    if (!pmt::is_tuple(time) || pmt::length(time) != 2 ||
        !pmt::is_real(pmt::tuple_ref(time, 1)))
        return std::nullopt;
    const auto seconds = whole_number(pmt::tuple_ref(time, 0));
    const double samples = double(seconds.value_or(0)) * rate_hz +
                           pmt::to_double(pmt::tuple_ref(time, 1)) * rate_hz;
    return seconds && samples >= 0 && samples < 0x1p62 ? std::optional(samples) : std::nullopt;
}

pmt::pmt_t time_of(double sample, double rate_hz)
{
    const double seconds = std::floor(sample / rate_hz);
    return pmt::make_tuple(pmt::from_uint64(uint64_t(seconds)),
                           pmt::from_double((sample - seconds * rate_hz) / rate_hz));
}

double host_s()
{
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

class tx_front_end_impl : public tx_front_end, public link_block
{
public:
    tx_front_end_impl(const element_ports& ports, double rate_hz, double device_rate_hz,
                      double settle_s)
        : gr::block("tx_front_end", ports.signature(), ports.signature()), d_ports(ports),
          d_rate_hz(rate_hz), d_device_rate_hz(device_rate_hz),
          d_settle(std::ceil(settle_s * device_rate_hz)),
          d_converter(ports.elements, step_between(rate_hz, device_rate_hz)),
          d_output(ports.elements, piece)
    {
    }

    bool transmits(double from, double until) override
    {
        const std::lock_guard lock(d_mutex);
        while (!d_bursts.empty() && d_bursts.front().second <= from)
            d_bursts.pop_front();
        return !d_bursts.empty() && d_bursts.front().first < until;
    }

    std::optional<std::pair<double, double>> longest_after(double time_s,
                                                           double until_s) override
    {
        const std::lock_guard lock(d_mutex);
        std::optional<std::pair<double, double>> found;
        for (auto [start, end] : d_bursts) {
            start /= d_device_rate_hz;
            end /= d_device_rate_hz;
            if (start > time_s && start < until_s &&
                (!found || end - start > found->second - found->first))
                found = {start, end};
        }
        return found;
    }

    void forecast(int, gr_vector_int& required) override
    {
        const bool has_work = d_silence_left > 0 ||
                              (d_out_left > 0 && (d_in_left == 0 || d_converter.ready() > 0));
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const size_t given = *std::min_element(available.begin(), available.end());
        size_t taken = 0, made = 0;
        while (made < size_t(room)) {
            size_t n = room - made;
            if (d_silence_left > 0) {
                d_silence_left -= n = std::min<uint64_t>(n, d_silence_left);
                for (void* port : out)
                    std::fill_n(static_cast<gr_complex*>(port) + made, n, 0);
                made += n;
            } else if (d_out_left == 0) {
                // The filter may not have needed the burst's last samples.
                d_in_left -= n = std::min<uint64_t>(d_in_left, given - taken);
                if ((taken += n) == given)
                    break;
                taken += open_burst(taken, given, made);
            } else if (d_converter.step() == 1) {
                if ((n = std::min<uint64_t>({n, d_out_left, given - taken})) == 0)
                    break;
                for (size_t k = 0; k < d_ports.elements; k++)
                    std::copy_n(static_cast<const gr_complex*>(in[k]) + taken, n,
                                static_cast<gr_complex*>(out[k]) + made);
                d_in_left = d_out_left -= n;
                taken += n;
                made += n;
            } else {
                n = std::min<uint64_t>({n, d_out_left, piece});
                taken += feed(in, taken, given, n);
                if ((n = std::min(n, d_converter.ready())) == 0)
                    break;
                d_converter.run(d_output.data(), n);
                d_ports.write(d_output.data(), out, made, n);
                d_out_left -= n;
                made += n;
            }
        }
        consume_each(int(taken));
        return int(made);
    }

private:
    //! Opens a burst if one starts at this input. Otherwise returns how many samples to drop.
    size_t open_burst(size_t taken, size_t given, size_t made)
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 0, taken, taken + 1);
        std::optional<double> time;
        for (const gr::tag_t& tag : tags)
            if (pmt::eq(tag.key, tx_time))
                time = samples_at(tag.value, d_rate_hz);
            else if (pmt::eq(tag.key, tag_keys::frame_length))
                d_in_left = whole_number(tag.value).value_or(0);
        if (!time || d_in_left == 0 || d_in_left > 1ull << 40) {
            d_in_left = 0;
            get_tags_in_window(tags, 0, taken + 1, given, tag_keys::frame_length);
            return tags.empty() ? given - taken : tags[0].offset - nitems_read(0) - taken;
        }
        const double step = d_converter.step(), start = std::round(*time);
        const double first = std::ceil(start / step),
                     end = std::ceil((start + d_in_left) / step);
        d_converter.restart(std::max(first * step - start, 0.0));
        if ((d_out_left = uint64_t(end - first)) == 0)
            return 0;
        d_silence_left = uint64_t(std::clamp(first - d_end, 0.0, d_settle));
        d_end = end;
        const double opens = first - double(d_silence_left);
        const uint64_t offset = nitems_written(0) + made;
        add_item_tag(0, offset, tx_time, time_of(opens, d_device_rate_hz));
        add_item_tag(0, offset, tag_keys::frame_length, pmt::from_long(long(end - opens)));
        const std::lock_guard lock(d_mutex);
        if (d_bursts.size() == 65536)
            d_bursts.pop_front();
        d_bursts.emplace_back(opens, end);
        return 0;
    }

    //! Gives the converter what it needs for these outputs, and returns the input taken.
    size_t feed(const gr_vector_const_void_star& in, size_t taken, size_t given, size_t outputs)
    {
        const size_t wanted = std::min(d_converter.missing(outputs), d_converter.room());
        const size_t n = std::min<uint64_t>({wanted, d_in_left, given - taken});
        for (size_t k = 0; k < d_ports.elements; k++)
            d_ports.read(in, k, taken, d_converter.input(k), n);
        d_converter.commit(n);
        if ((d_in_left -= n) == 0)
            d_converter.add_silence(wanted - n);
        return n;
    }

    const element_ports d_ports;
    const double d_rate_hz, d_device_rate_hz, d_settle;
    kernels::rate_converter d_converter;
    kernels::planar d_output;
    uint64_t d_silence_left = 0, d_in_left = 0, d_out_left = 0;
    double d_end = 0; //!< of the last burst, in device samples
    std::mutex d_mutex;
    std::deque<std::pair<double, double>> d_bursts;
};

class rx_front_end_impl : public rx_front_end, public link_block
{
public:
    rx_front_end_impl(const element_ports& ports, double rate_hz, double device_rate_hz,
                      bool corrects, tx_front_end::sptr own)
        : gr::block("rx_front_end", ports.signature(), ports.signature()), d_ports(ports),
          d_rate_hz(rate_hz), d_device_rate_hz(device_rate_hz), d_corrects(corrects),
          d_own(std::move(own)),
          d_converter(ports.elements, step_between(device_rate_hz, rate_hz)),
          d_output(ports.elements, piece), d_meters(ports.elements)
    {
    }

    std::vector<kernels::chain_level> take_levels() override
    {
        const std::lock_guard lock(d_mutex);
        std::vector<kernels::chain_level> levels;
        for (auto& meter : d_meters)
            levels.push_back(meter.take());
        return levels;
    }

    void forget_noise() override
    {
        const std::lock_guard lock(d_mutex);
        for (auto& meter : d_meters)
            meter.forget_noise();
    }

    uint64_t samples() const override { return d_samples; }
    uint64_t gaps() const override { return d_gaps; }
    double time_s() const override { return d_time / d_device_rate_hz; }
    std::optional<double> now_s() const override
    {
        return d_samples ? std::optional(host_s() + d_ahead_s) : std::nullopt;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_converter.ready() > 0 ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const size_t given = *std::min_element(available.begin(), available.end());
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 0, 0, given, rx_time);
        auto tag = tags.begin();
        size_t taken = 0, made = 0;
        while (made < size_t(room)) {
            if (const size_t n = std::min({room - made, d_converter.ready(), piece})) {
                mark(made);
                d_converter.run(d_output.data(), n);
                d_ports.write(d_output.data(), out, made, n);
                made += n;
                continue;
            }
            for (; tag != tags.end() && tag->offset == nitems_read(0) + taken; ++tag)
                follow(samples_at(tag->value, d_device_rate_hz));
            const size_t until = tag == tags.end() ? given : tag->offset - nitems_read(0);
            const size_t n = std::min(until - taken, d_copies ? std::min(room - made, piece)
                                                              : d_converter.room());
            if (n == 0)
                break;
            measure(in, taken, n);
            for (size_t k = 0; k < d_ports.elements; k++)
                pass(k, static_cast<const gr_complex*>(in[k]) + taken, n, out, made);
            if (d_copies) {
                mark(made);
                made += n;
            } else {
                d_converter.commit(n);
            }
            taken += n;
        }
        if (taken)
            reckon();
        d_samples += taken;
        consume_each(int(taken));
        return int(made);
    }

private:
    void reckon()
    {
        constexpr double max_drift = 2e-4;
        const double now = host_s(), seen = time_s() - now;
        const double drifted = d_ahead_s - max_drift * (now - std::exchange(d_noted_s, now));
        d_ahead_s = d_samples ? std::max(seen, drifted) : seen;
    }

    //! A device restarts its stream on any tick of its master clock, so between two samples.
    void follow(std::optional<double> time)
    {
        constexpr double close = 0.01;
        if (!time || (d_started && std::abs(*time - d_time) < close))
            return;
        d_gaps += std::exchange(d_started, true);
        const double step = d_converter.step();
        d_copies = step == 1 && std::abs(*time - std::round(*time)) < close;
        d_time = d_copies ? std::round(*time) : *time;
        d_mark = std::ceil(d_time / step);
        d_converter.restart(std::max(*d_mark * step - d_time, 0.0));
        const std::lock_guard lock(d_mutex);
        end_block(false);
    }

    void mark(size_t made)
    {
        for (size_t k = 0; d_mark && k < d_ports.elements; k++)
            add_item_tag(k, nitems_written(0) + made, rx_time, time_of(*d_mark, d_rate_hz));
        d_mark.reset();
    }

    void measure(const gr_vector_const_void_star& in, size_t taken, size_t n)
    {
        constexpr size_t block = kernels::level_meter::block;
        const std::lock_guard lock(d_mutex);
        for (const size_t end = taken + n; taken < end; taken += n) {
            n = std::min(end - taken, block - d_in_block);
            for (size_t k = 0; k < d_ports.elements; k++)
                d_meters[k].add(static_cast<const gr_complex*>(in[k]) + taken, n);
            d_time = d_time + double(n);
            // A device's own filters delay its bursts by some tens of samples.
            if ((d_in_block += n) == block)
                end_block(!d_own || !d_own->transmits(d_time - block - 100, d_time));
        }
    }

    void end_block(bool kept)
    {
        for (auto& meter : d_meters)
            meter.end_block(kept);
        d_in_block = 0;
    }

    void pass(size_t k, const gr_complex* x, size_t n, gr_vector_void_star& out, size_t made)
    {
        const kernels::row to = d_copies ? d_output[k] : d_converter.input(k);
        if (d_corrects)
            kernels::digital_to_analogue(x, d_meters[k].correction(), to, n);
        else if (!d_copies)
            kernels::split(x, 1, to, n);
        if (d_copies && d_corrects)
            d_ports.write(to, out, k, made, n);
        else if (d_copies)
            std::copy_n(x, n, static_cast<gr_complex*>(out[k]) + made);
    }

    const element_ports d_ports;
    const double d_rate_hz, d_device_rate_hz;
    const bool d_corrects;
    const tx_front_end::sptr d_own;
    kernels::rate_converter d_converter;
    kernels::planar d_output;
    bool d_started = false, d_copies = false;
    std::optional<double> d_mark;     //!< the time of the next output, if that needs a tag
    std::atomic<double> d_time{0};    //!< of the next input, in device samples
    std::atomic<double> d_ahead_s{0}; //!< the device's time less the host's
    double d_noted_s = 0;
    std::atomic<uint64_t> d_samples{0}, d_gaps{0};
    std::mutex d_mutex; //!< over what the meters have seen
    std::vector<kernels::level_meter> d_meters;
    size_t d_in_block = 0;
};

} // namespace

tx_front_end::sptr tx_front_end::make(long elements, double rate_hz, double device_rate_hz,
                                      double settle_s)
{
    kernels::require(settle_s >= 0 && settle_s <= 1, "settle_s must be 0 to 1");
    return gnuradio::make_block_sptr<tx_front_end_impl>(
        checked_ports(elements, rate_hz, device_rate_hz), rate_hz, device_rate_hz, settle_s);
}

rx_front_end::sptr rx_front_end::make(long elements, double rate_hz, double device_rate_hz,
                                      bool corrects_mixers, tx_front_end::sptr own)
{
    return gnuradio::make_block_sptr<rx_front_end_impl>(
        checked_ports(elements, rate_hz, device_rate_hz), rate_hz, device_rate_hz,
        corrects_mixers, std::move(own));
}

} // namespace gr::beamlink
