// Arithmetic on sample streams. Each output sample gets the same operations wherever it lies
// in a call, so no result depends on how a stream was cut up.
#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

//! Interleaved to planar, and back. Samples lie `stride` apart; exactly n are touched.
void split(const cf* in, size_t stride, row out, size_t n);
void join(row in, cf* out, size_t stride, size_t n);

//! The same for n vectors of `width` samples, with a row for each place in a vector. These
//! touch the slack of the rows.
void split_vectors(const cf* in, size_t width, const row* out, size_t n);
void join_vectors(const row* in, cf* out, size_t width, size_t n);

//! out = sum over k of weights[k] in[k], rounded as by mix(). Exactly n are touched.
void weighted_sum(const cf* const* in, size_t inputs, const cf* weights, cf* out, size_t n);

//! out[i] = sum over k of a[k pitch + i] b[k pitch + i]. Exactly n are touched.
void sum_of_products(const cf* a, const cf* b, size_t pitch, size_t inputs, cf* out, size_t n);

//! The sum of a[i] conj(b[i]), in double precision.
std::complex<double> precise_dot(const cf* a, const cf* b, size_t n);

//! Copies n samples. A real or imaginary part whose square is not safely finite becomes 0.
void copy_finite(const cf* in, cf* out, size_t n);

//! out[m] = sum over k of weights[m * inputs + k] in[k]. Touches the slack.
void mix(const row* in, size_t inputs, const cf* weights, const row* out, size_t outputs,
         size_t n);

//! x[i] *= gain + slope (offset + i), for offset + n below 2^24. Touches the slack.
void ramp(row x, cf gain, cf slope, size_t offset, size_t n);

//! x[i] += (y[i] - x[i]) slope (offset + i). Touches the slack.
void crossfade(row x, row y, float slope, size_t offset, size_t n);

//! out[i] = sum over k of a[k][i] b[k][i], for rows of n, a multiple of the slack.
void multiply_sum(const row* a, const row* b, size_t inputs, cf* out, size_t n);

} // namespace gr::beamlink::kernels
