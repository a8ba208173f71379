#pragma once

#include <cstddef>
#include <numeric>

namespace gr::beamlink::kernels
{

//! Calls visit(i, place) for each of n bits or symbols. A stride near the golden section of n
//! keeps any group of neighbours evenly far apart, whatever n is.
template <class Visitor>
void interleave(size_t n, Visitor visit)
{
    size_t stride = n * 381966 / 1000000;
    while (std::gcd(stride, n) != 1)
        stride++;
    for (size_t i = 0, place = 0; i < n; i++) {
        visit(i, place);
        place += stride;
        place -= place < n ? 0 : n;
    }
}

} // namespace gr::beamlink::kernels
