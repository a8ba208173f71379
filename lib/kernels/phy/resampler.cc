#include "kernels/phy/resampler.h"

#include "kernels/simd/filters.h"
#include "kernels/simd/streams.h"
#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::beamlink::kernels
{

static cf turn(double cycles) { return cf(std::polar(1.0, 2 * M_PI * std::fmod(cycles, 1))); }

resampler::resampler(size_t elements, size_t stride, std::vector<float> pulse)
    : d_stride(stride), d_half(pulse.size() / phases / 2), d_needs(stride * chunk + 2 * d_half),
      d_pulse(std::move(pulse)), d_input(elements, d_needs), d_turns(1, d_needs),
      d_turned(1, d_needs), d_strands(stride, d_needs / stride), d_output(elements, chunk),
      d_sums(1, d_needs)
{
}

void resampler::open(double at, double step, uint64_t outputs, double cfo)
{
    d_at = at;
    d_step = step;
    d_outputs = outputs;
    const bool turns_hold = std::exchange(d_cfo, cfo) == cfo;
    d_done = d_held = 0;
    d_weights.clear();
    if (!turns_hold)
        tone(-cfo, d_turns[0], d_needs);
    position_next_chunk();
}

void resampler::combine(std::vector<cf> weights, const slot_grid& slots)
{
    d_weights = std::move(weights);
    d_slots = slots;
    for (cf& w : d_weights)
        w = std::conj(w);
}

//! Sets the next chunk's first input and its fraction, and keeps the input that it shares.
void resampler::position_next_chunk()
{
    constexpr double middle = (chunk - 1) / 2.0;
    const double whole = std::floor(d_at);
    const double from_whole =
        d_at - whole + d_step * (double(d_done) + middle) - d_stride * middle;
    const double ticks = std::round(from_whole * phases), samples = std::floor(ticks / phases);
    d_phase = size_t(ticks - samples * phases);
    const int64_t first = int64_t(whole + samples) + 1 - int64_t(d_half);

    const size_t spent = size_t(std::clamp<int64_t>(first - d_first, 0, int64_t(d_held)));
    d_held -= spent;
    for (size_t k = 0; k < d_input.size(); k++)
        for (float* part : {d_input[k].re, d_input[k].im})
            std::memmove(part, part + spent, d_held * sizeof(float));
    d_first = first;
}

void resampler::add_silence(size_t n)
{
    for (size_t k = 0; k < d_input.size(); k++) {
        std::fill_n(input(k).re, n, 0.f);
        std::fill_n(input(k).im, n, 0.f);
    }
    commit(n);
}

size_t resampler::run()
{
    const size_t n = size_t(std::min<uint64_t>(chunk, d_outputs - d_done));
    const cf phasor = d_cfo != 0 ? turn(-d_cfo * (double(d_first) - d_at)) : 1;
    if (std::exchange(d_taps_phase, d_phase) != d_phase)
        choose_taps();
    if (d_weights.size() == d_input.size()) {
        mix(d_input.data(), d_input.size(), d_weights.data(), d_sums.data(), 1, d_needs);
        filter(d_sums[0], phasor, d_output[0], n);
    } else {
        for (size_t element = 0; element < d_input.size(); element++)
            filter(d_input[element], phasor, d_output[element], n);
        if (!d_weights.empty())
            combine_slots(n);
    }
    d_done += n;
    position_next_chunk();
    return n;
}

void resampler::filter(row x, cf phasor, row out, size_t n)
{
    if (d_cfo != 0) {
        rotate(x, d_turns[0], phasor, d_turned[0], d_needs);
        x = d_turned[0];
    }
    if (d_stride == 2) {
        deinterleave(x, d_strands[0], d_strands[1], d_needs / 2);
        x = d_strands[0];
    }
    real_fir(x, d_places.data(), d_taps.data(), d_taps.size(), out, n);
}

// Dealing the input out into `stride` strands makes every tap read adjacent samples.
void resampler::choose_taps()
{
    d_taps.clear();
    d_places.clear();
    for (size_t k = 0; k < 2 * d_half; k++)
        if (const float tap = d_pulse[(k + 1) * phases - d_phase]; tap != 0) {
            d_taps.push_back(tap);
            d_places.push_back(d_strands[k % d_stride].re - d_strands[0].re +
                               ptrdiff_t(k / d_stride));
        }
}

void resampler::combine_slots(size_t n)
{
    const size_t elements = d_output.size();
    for (size_t i = 0, count; i < n; i += count) {
        const uint64_t slot = d_slots.slot_at(d_done + i);
        count = size_t(std::min<uint64_t>(n - i, d_slots.left_at(d_done + i)));
        mix(d_output.data(), elements, &d_weights[slot * elements], d_sums.data(), 1, n);
        std::copy_n(d_sums[0].re + i, count, d_output[0].re + i);
        std::copy_n(d_sums[0].im + i, count, d_output[0].im + i);
    }
}

} // namespace gr::beamlink::kernels
