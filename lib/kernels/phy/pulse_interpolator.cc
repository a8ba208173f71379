#include "kernels/phy/pulse_interpolator.h"

#include "kernels/simd/filters.h"
#include "kernels/simd/streams.h"
#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::beamlink::kernels
{

constexpr size_t phases = resampler::phases;
constexpr size_t piece_samples = samples_per_symbol * (pulse_interpolator::piece + 1);

int64_t pulse_interpolator::timing::ticks(uint64_t symbol) const
{
    const double middle = double(symbol / piece * piece) + (piece - 1) / 2.0;
    return std::llround(phases * (delay + drift * (middle - double(reference))));
}

int64_t pulse_interpolator::timing::slip(uint64_t symbol) const
{
    return int64_t(std::floor(double(ticks(symbol)) / phases));
}

pulse_interpolator::pulse_interpolator(size_t elements, std::vector<float> pulse,
                                       std::vector<float> fine_pulse, float gain)
    : d_pulse(std::move(pulse)), d_fine_pulse(std::move(fine_pulse)), d_gain(gain),
      d_symbols(elements, memory + piece), d_turns(1, piece_samples), d_plain(1, piece_samples),
      d_samples(elements, piece_samples)
{
}

void pulse_interpolator::begin_burst(const timing& burst, std::vector<cf> weights)
{
    d_timing = burst;
    d_weights = std::move(weights);
    d_phase = 0;
    d_done = d_in_piece = 0;
    for (size_t k = 0; k < inputs(); k++) {
        std::fill_n(d_symbols[k].re, memory, 0.f);
        std::fill_n(d_symbols[k].im, memory, 0.f);
    }
    if (burst.frequency != 0)
        tone(burst.frequency, d_turns[0], piece_samples);
}

size_t pulse_interpolator::run(size_t n)
{
    d_first = d_done % piece ? samples_per_symbol : begin_piece();
    const size_t count = samples_per_symbol * (n + 1) - d_first;
    if (d_weights.empty()) {
        for (size_t k = 0; k < d_symbols.size(); k++)
            shape(d_symbols[k], d_samples[k], n, count);
    } else {
        shape(d_symbols[0], d_plain[0], n, count);
        mix(d_plain.data(), 1, d_weights.data(), d_samples.data(), d_samples.size(),
            d_first + count);
    }
    d_done += n;
    d_in_piece += count;
    return count;
}

//! Sets the piece's taps and phase. Returns how many of its first samples have gone out.
size_t pulse_interpolator::begin_piece()
{
    const int64_t slip = d_timing.slip(d_done);
    const auto late = size_t(d_timing.ticks(d_done) - slip * int64_t(phases));
    const bool is_plain = d_timing.delay == 0 && d_timing.drift == 0;
    const auto& pulse = is_plain ? d_pulse : d_fine_pulse;
    for (size_t i = 0; i < std::size(d_taps); i++) {
        const size_t at = is_plain ? i : i * phases - late;
        d_taps[i] = at < pulse.size() ? d_gain * pulse[at] : 0;
    }
    d_phase = std::fmod(d_phase + d_timing.frequency * double(std::exchange(d_in_piece, 0)), 1);
    const int64_t slipped = d_done ? slip - d_timing.slip(d_done - 1) : 0;
    return size_t(int64_t(samples_per_symbol) - slipped);
}

void pulse_interpolator::shape(row symbols, row samples, size_t n, size_t count)
{
    static_assert(samples_per_symbol == 2);
    interpolate_by_two(symbols + pulse_symbols, d_taps, memory, samples, n + 1);
    if (const row out = samples + d_first; d_timing.frequency != 0)
        rotate(out, d_turns[0] + d_in_piece, cf(std::polar(1.0, 2 * M_PI * d_phase)), out,
               count);
    for (float* part : {symbols.re, symbols.im})
        std::memmove(part, part + n, memory * sizeof(float));
}

} // namespace gr::beamlink::kernels
