// The inner loops of the phase tracker, the turbo receiver and the decoders. Exactly n samples
// are touched, unless they are in a row.
#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

//! A function of one axis of a symbol, in `cells` steps that are centred on 0.
struct axis_curve {
    static constexpr size_t cells = 1024;
    float scale; //!< cells in a unit
    float values[cells];
};

//! The sum of Im(y) f(Re y) - Re(y) f(Im y), or of its first term, for y = back x[i].
float phase_score(const cf* x, size_t n, cf back, const axis_curve& f, bool real_only);

//! out[i] = back x[i]. A result whose power is not below `max_power`, as NaN is not, becomes 0.
void turn_back(const cf* x, cf back, float max_power, row out, size_t n);
//! x[i] *= back
void turn_back(cf* x, cf back, size_t n);

//! sums[k] += the sum of conj(x[i]) y[i + k], for k below `lags`. Returns the powers of x and
//! y.
std::pair<float, float> correlate(const cf* x, row y, size_t n, cf* sums, size_t lags);

//! sum[i] = keep sum[i] + a x[i] + b y[i], or 0 if that is not finite.
void blend(cf* sum, float keep, const cf* x, float a, const cf* y, float b, size_t n);

float mean(const float* x, size_t n);
//! The mean size of the values that are neither 0, nor above 4e34, nor NaN; 0 if there is none.
//! It rounds alike on every ISA.
double mean_size(const float* x, size_t n);

} // namespace gr::beamlink::kernels
