#include <gnuradio/beamlink/radio_impairments.h>

#include "kernels/hash.h"
#include "kernels/channel/noise.h"
#include "kernels/require.h"
#include "kernels/simd/filters.h"
#include "blocks/resampling_block.h"
#include <gnuradio/beamlink/channel_model.h>
#include <algorithm>
#include <deque>
#include <mutex>

namespace gr::beamlink
{
namespace
{

using kernels::resampler;

constexpr size_t max_spans = 1024;

//! The emulator's fractional delay, at every phase of the resampler.
std::vector<float> interpolating_pulse()
{
    constexpr size_t half = delay_filter::lead + 1;
    std::vector<float> pulse(2 * half * resampler::phases + 1);
    pulse[half * resampler::phases] = 1;
    for (size_t phase = 1; phase < resampler::phases; phase++) {
        const auto taps =
            design_delay(delay_filter::lead + double(phase) / resampler::phases).taps;
        for (size_t k = 0; k < taps.size(); k++)
            pulse[(k + 1) * resampler::phases - phase] = taps[k];
    }
    return pulse;
}

class radio_impairments_impl : public radio_impairments, public resampling_block
{
public:
    radio_impairments_impl(const radio_faults& faults,
                           std::shared_ptr<radio_impairments_impl> sender,
                           const element_ports& ports)
        : gr::block("radio_impairments", ports.signature(), ports.signature()),
          resampling_block(ports, 1, interpolating_pulse(), input::bursts), d_faults(faults),
          d_sender(std::move(sender)),
          d_key(kernels::stream_key(faults.seed, kernels::purpose::phase_noise,
                                    d_sender != nullptr)),
          d_steps(1, resampler::chunk), d_carrier(1, resampler::chunk)
    {
    }

private:
    opening open_window(const stretch& next, uint64_t offset) override
    {
        // Input time = origin + step times output time.
        const double speed = 1 + d_faults.clock_error;
        const double step = d_sender ? 1 / speed : speed;
        const double origin = d_sender ? -d_faults.clock_offset / speed : d_faults.clock_offset;
        const double first = std::max(std::ceil((double(next.time) - origin) / step), 0.0);
        const uint64_t length = std::max<uint64_t>(uint64_t(double(next.frame_left) / step), 1);
        d_resampler.open(origin + step * first, step, length);
        tag_frame(offset, uint64_t(first), length);

        // The phase has walked on through the silence.
        const double silence = std::abs(first - double(d_start + d_length));
        d_start = uint64_t(first);
        d_length = length;
        draw_steps(d_start, 1);
        d_walk += d_steps[0].im[0] * std::sqrt(silence);
        d_span = {next.time, next.time + next.frame_left};
        d_radiates = false;
        const uint64_t ended = d_sender ? d_sender->last_end_before(d_start + 1) : 0;
        d_deaf_until = ended ? ended + d_faults.turnaround : 0;
        return opening::with_burst;
    }

    //! Of a transmitter's bursts that began before `time`. It may have run far ahead of that.
    uint64_t last_end_before(uint64_t time)
    {
        const std::lock_guard lock(d_mutex);
        while (d_spans.size() > 1 && d_spans[1].first < time)
            d_spans.pop_front();
        return !d_spans.empty() && d_spans[0].first < time ? d_spans[0].second : 0;
    }

    //! A silent burst only marks time, and does not deafen the receiver.
    void note_span(size_t n)
    {
        const auto sounds = [](float x) { return x != 0; };
        const bool was_noted = d_radiates;
        for (size_t k = 0; k < d_faults.chain_gains.size() && !d_radiates; k++) {
            const kernels::row x = d_resampler.output()[k];
            d_radiates =
                std::any_of(x.re, x.re + n, sounds) || std::any_of(x.im, x.im + n, sounds);
        }
        if (!d_radiates)
            return;
        const std::lock_guard lock(d_mutex);
        if (was_noted)
            d_spans.back() = d_span;
        else
            d_spans.push_back(d_span);
        if (d_spans.size() > max_spans)
            d_spans.pop_front();
    }

    void saw_input(uint64_t time, size_t n) override { d_input_end = time + n; }

    void draw_steps(uint64_t time, size_t n)
    {
        std::fill_n(d_steps[0].re, n, 0.f);
        std::fill_n(d_steps[0].im, n, 0.f);
        kernels::add_noise(d_steps[0], float(d_faults.phase_noise * M_SQRT2), d_key, time, n);
    }

    void finish_chunk(uint64_t, uint64_t index, size_t n) override
    {
        // A burst that was cut short ends here, whatever length its tag claimed.
        if (!in_burst() && d_resampler.earliest() > int64_t(d_input_end)) {
            d_resampler.close();
            d_length = index + n;
            d_span.second = d_input_end;
        }
        if (!d_sender)
            note_span(n);
        const uint64_t time = d_start + index;
        draw_steps(time, n);
        const kernels::row carrier = d_carrier[0];
        const double cycles = std::fmod(d_faults.frequency * double(time), 1);
        d_walk = std::fmod(d_walk, 2 * M_PI);
        const double sign = d_sender ? -1 : 1;
        for (size_t i = 0; i < n; i++) {
            d_walk += d_steps[0].re[i];
            const double turns =
                cycles + d_faults.frequency * double(i) + d_walk * (M_1_PI / 2);
            carrier.re[i] = float(sign * (turns - double(int64_t(turns))));
        }
        kernels::phasors(carrier.re, carrier, n);
        const size_t deaf = size_t(std::min<uint64_t>(n, std::max(d_deaf_until, time) - time));
        std::fill_n(carrier.re, deaf, 0.f);
        std::fill_n(carrier.im, deaf, 0.f);
        for (size_t k = 0; k < d_faults.chain_gains.size(); k++) {
            const kernels::row x = d_resampler.output()[k];
            if (d_sender)
                kernels::rotate(x, carrier, d_faults.chain_gains[k], x, n);
            kernels::add_image_and_dc(x, d_faults.image, d_faults.dc, n);
            if (d_sender)
                continue;
            if (d_faults.clip > 0)
                kernels::limit(x, d_faults.clip, n);
            kernels::rotate(x, carrier, d_faults.chain_gains[k], x, n);
        }
    }

    radio_faults d_faults;
    std::shared_ptr<radio_impairments_impl> d_sender;
    uint64_t d_key;
    kernels::planar d_steps, d_carrier;
    uint64_t d_start = 0, d_length = 0, d_deaf_until = 0, d_input_end = 0;
    double d_walk = 0;
    bool d_radiates = false;
    std::pair<uint64_t, uint64_t> d_span; //!< of the present burst, on the radio's clock
    std::deque<std::pair<uint64_t, uint64_t>> d_spans;
    std::mutex d_mutex;
};

} // namespace

radio_impairments::sptr radio_impairments::make(const radio_faults& faults, sptr sender,
                                                bool vector_stream)
{
    const size_t count = kernels::in_range(
        "the number of chain gains", faults.chain_gains.size(), 1, channel_model::max_elements);
    kernels::require(std::abs(faults.clock_error) <= 0.01 &&
                         std::abs(faults.clock_offset) < 0x1p50 &&
                         std::abs(faults.frequency) <= 0.5 && faults.phase_noise >= 0 &&
                         faults.phase_noise <= 1e6,
                     "a radio's clock, frequency or phase noise is out of range");
    kernels::require(std::all_of(faults.chain_gains.begin(), faults.chain_gains.end(),
                                 kernels::finite<float>) &&
                         kernels::finite(faults.image) && kernels::finite(faults.dc) &&
                         !std::isnan(faults.clip),
                     "a radio's gains, image, DC or clipping level is not finite");
    return gnuradio::make_block_sptr<radio_impairments_impl>(
        faults, std::dynamic_pointer_cast<radio_impairments_impl>(sender),
        element_ports{count, vector_stream});
}

} // namespace gr::beamlink
