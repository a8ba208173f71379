#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>

namespace gr::beamlink::kernels
{

/*!
 * Resamples element streams by any ratio, with a Kaiser-windowed sinc and no delay.
 *
 * The error is under -50 dB for a signal within 0.35 of the lower rate, either side of 0.
 * Write up to room() samples at input(), commit() them, and run() up to ready().
 */
class BEAMLINK_API rate_converter
{
public:
    //! `step` is the input samples for each output, 1/1024 to 1024.
    rate_converter(size_t elements, double step);

    double step() const { return d_step; }
    //! Forgets all input. The next output lies `position` >= 0 samples after the next input.
    void restart(double position);

    size_t room() const { return d_capacity - d_held; }
    row input(size_t element) const { return d_input[element] + d_held; }
    void commit(size_t n) { d_held += n; }
    void add_silence(size_t n);

    //! How many more inputs these outputs need.
    size_t missing(size_t outputs) const;
    size_t ready() const;
    void run(const row* out, size_t n);

private:
    double d_step;
    size_t d_taps, d_phases, d_capacity;
    aligned_vector<float> d_filters;
    planar d_input;
    size_t d_held = 0;
    double d_position = 0; //!< of the next output's first tap, in d_input
};

} // namespace gr::beamlink::kernels
