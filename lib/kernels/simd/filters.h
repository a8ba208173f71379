// Sample loops for pulse shaping, resampling and radio impairments. All may touch the slack
// past a row's end (see planar.h).
#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

//! out = the sum of taps[k] times the row in + places[k].
void real_fir(row in, const ptrdiff_t* places, const float* taps, size_t count, row out,
              size_t n);

//! out[i] = gain turns[i] x[i]. It may be x.
void rotate(row x, row turns, cf gain, row out, size_t n);

//! out[i] = exp(2 pi j cycles[i]), to 1e-6. `cycles` may be a part of `out`.
void phasors(const float* cycles, row out, size_t n);
//! out[i] = exp(2 pi j frequency i)
void tone(double frequency, row out, size_t n);

//! The largest |x[i]|^2 weights[i].
float peak_power(row x, const float* weights, size_t n);

//! Splits 2 n samples into the even and the odd ones.
void deinterleave(row x, row even, row odd, size_t n);

//! out[2 i + j] = sum over k < count of taps[2 k + j] in[i - k], for i < n and j < 2.
void interpolate_by_two(row in, const float* taps, size_t count, row out, size_t n);

//! Clips samples to this magnitude. A sample that is not finite becomes 0.
void limit(row x, float size, size_t n);

//! One chain of a radio. Its mixer makes x + image conj(x) + dc of a sample x.
struct chain_faults {
    cf gain, image, dc;
    float clip; //!< 0 for none
};
//! A transmitter adds its image and DC, clips, and then turns by gain carrier[i]. A receiver
//! turns first, and does not clip.
void impair(row x, row carrier, const chain_faults& chain, bool transmits, size_t n);

} // namespace gr::beamlink::kernels
