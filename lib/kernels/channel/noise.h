#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <cstdint>

namespace gr::beamlink::kernels
{

//! Adds CN(0, sigma^2) noise. x[i] gets a function of key and time + i. Touches the slack.
BEAMLINK_API void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n);

//! Fills x with the CN(0, 1) draws of a key.
BEAMLINK_API void fill_gaussian(cf* x, uint64_t key, size_t n);

} // namespace gr::beamlink::kernels
