#pragma once

#include <algorithm>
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
    // Four places advance side by side, as each step of one would wait for the step before.
    const size_t leap = n ? 4 * stride % n : 0;
    size_t places[4] = {};
    for (size_t k = 1; k < 4 && k < n; k++)
        places[k] = k * stride % n;
    size_t i = 0;
    for (; i + 4 <= n; i += 4)
#pragma GCC unroll 4
        for (size_t k = 0; k < 4; k++) {
            visit(i + k, places[k]);
            places[k] = std::min(places[k] + leap, places[k] + leap - n);
        }
    for (; i < n; i++)
        visit(i, i * stride % n);
}

} // namespace gr::beamlink::kernels
