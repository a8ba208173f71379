#include "kernels/phy/resampler.h"

#include "kernels/simd/filters.h"
#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::beamlink::kernels
{

static cf turn(double cycles) { return cf(std::polar(1.0, 2 * M_PI * std::fmod(cycles, 1))); }

resampler::resampler(size_t elements, size_t stride, std::vector<float> pulse)
    : d_stride(stride), d_half(pulse.size() / phases / 2), d_needs(stride * chunk + 2 * d_half),
      d_pulse(std::move(pulse)), d_input(elements, d_needs), d_turns(1, d_needs),
      d_turned(1, d_needs), d_strands(stride, d_needs / stride), d_output(elements, chunk)
{
}

void resampler::open(double at, double step, uint64_t outputs, double cfo)
{
    d_at = at;
    d_step = step;
    d_outputs = outputs;
    const bool turns_hold = std::exchange(d_cfo, cfo) == cfo;
    d_done = d_held = 0;
    for (size_t i = 0; !turns_hold && i < d_needs; i++) {
        const cf phasor = turn(-cfo * double(i));
        d_turns[0].re[i] = phasor.real();
        d_turns[0].im[i] = phasor.imag();
    }
    aim();
}

//! Sets the next chunk's first input and its fraction, and keeps the input that it shares.
void resampler::aim()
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
    const cf phasor = turn(-d_cfo * (double(d_first) - d_at));
    // Dealing the input out into `stride` strands makes every tap read adjacent samples.
    d_taps.clear();
    d_rows.clear();
    for (size_t k = 0; k < 2 * d_half; k++)
        if (const float tap = d_pulse[(k + 1) * phases - d_phase]; tap != 0) {
            d_taps.push_back(tap);
            d_rows.push_back(d_strands[k % d_stride] + k / d_stride);
        }
    for (size_t element = 0; element < d_input.size(); element++) {
        row x = d_input[element];
        if (d_cfo != 0) {
            rotate(x, d_turns[0], phasor, d_turned[0], d_needs);
            x = d_turned[0];
        }
        if (d_stride == 2) {
            deinterleave(x, d_strands[0], d_strands[1], d_needs / 2);
        } else {
            std::copy_n(x.re, d_needs, d_strands[0].re);
            std::copy_n(x.im, d_needs, d_strands[0].im);
        }
        real_fir(d_rows.data(), d_taps.data(), d_taps.size(), d_output[element], n);
    }
    d_done += n;
    aim();
    return n;
}

} // namespace gr::beamlink::kernels
