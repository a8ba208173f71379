#pragma once

#include "kernels/planar.h"
#include <cstdint>

namespace gr::beamlink::kernels
{

//! Adds CN(0, sigma^2) noise. x[i] gets a function of key and time + i. Touches the slack.
void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n);

} // namespace gr::beamlink::kernels
