#pragma once

#include <cstddef>

namespace gr::beamlink::kernels
{

//! How many parts of this size it takes to hold the whole.
constexpr size_t divide_up(size_t whole, size_t part) { return (whole + part - 1) / part; }

} // namespace gr::beamlink::kernels
