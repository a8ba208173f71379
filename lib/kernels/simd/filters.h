// What pulse shaping, resampling and a radio's faults do to each sample. All touch the slack.
#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

//! out = the sum of taps[k] in[k].
void real_fir(const row* in, const float* taps, size_t count, row out, size_t n);

//! out[i] = gain turns[i] x[i]. It may be x.
void rotate(row x, row turns, cf gain, row out, size_t n);

//! out[i] = exp(2 pi j cycles[i]), to 1e-6. `cycles` may be a part of `out`.
void phasors(const float* cycles, row out, size_t n);
//! out[i] = exp(2 pi j frequency i)
void tone(double frequency, row out, size_t n);

//! The largest |x[i]|^2 weights[i].
float peak_power(row x, const float* weights, size_t n);

//! Parts 2 n samples into the even and the odd ones, and joins them.
void deinterleave(row x, row even, row odd, size_t n);
void interleave(row even, row odd, row out, size_t n);

//! Shortens samples to at most this size. One that is not finite becomes 0.
void limit(row x, float size, size_t n);

//! x + image conj(x) + dc
void add_image_and_dc(row x, cf image, cf dc, size_t n);

} // namespace gr::beamlink::kernels
