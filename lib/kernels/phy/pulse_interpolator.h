#pragma once

#include "kernels/phy/resampler.h"

namespace gr::beamlink::kernels
{

constexpr size_t samples_per_symbol = 2;
constexpr size_t pulse_symbols = 16;
constexpr double pulse_roll_off = 0.35;

/*!
 * Shapes the symbols of a burst into pulses, at two samples a symbol.
 *
 * A burst may be delayed by a fraction of a sample, drift against the sample clock, and be
 * shifted in frequency. The delay is held through each piece, which is counted from the burst's
 * start, so the samples do not depend on how the burst is cut into calls.
 */
class pulse_interpolator
{
public:
    static constexpr size_t piece = 256;

    struct timing {
        double delay, drift; //!< in samples: that of symbol `reference`, and what each one adds
        uint64_t reference;
        double frequency; //!< in cycles a sample

        //! The delay of the piece that holds this symbol, in 1 / resampler::phases of a sample.
        int64_t ticks(uint64_t symbol) const;
        //! The same, rounded down to whole samples.
        int64_t slip(uint64_t symbol) const;
    };

    //! The pulses have one point a sample, and resampler::phases points.
    pulse_interpolator(size_t elements, std::vector<float> pulse, std::vector<float> fine_pulse,
                       float gain);

    //! With `weights`, the burst has one input, which is shaped once and then weighted.
    void begin_burst(const timing& burst, std::vector<cf> weights);
    size_t inputs() const { return d_weights.empty() ? d_symbols.size() : 1; }
    //! Where the next symbols go, and how many may.
    row input(size_t k) const { return d_symbols[k] + memory; }
    size_t room() const { return piece - d_done % piece; }

    //! Shapes the n symbols that were put in. Returns how many samples output() then has, from
    //! the place first() on.
    size_t run(size_t n);
    const planar& output() const { return d_samples; }
    size_t first() const { return d_first; }

private:
    //! The pulse's span, and one symbol more, from which a burst that drifts late takes a
    //! sample.
    static constexpr size_t memory = pulse_symbols + 1;

    size_t begin_piece();
    void shape(row symbols, row samples, size_t n, size_t count);

    std::vector<float> d_pulse, d_fine_pulse;
    float d_gain, d_taps[samples_per_symbol * memory];
    planar d_symbols, d_turns, d_plain, d_samples;
    timing d_timing{};
    std::vector<cf> d_weights;
    uint64_t d_done = 0;
    double d_phase = 0;    //!< of the carrier at the piece's start, in cycles
    size_t d_in_piece = 0; //!< samples since then
    size_t d_first = 0;
};

} // namespace gr::beamlink::kernels
