#pragma once

#include <cmath>
#include <complex>
#include <stdexcept>
#include <string>

namespace gr::beamlink::kernels
{

inline void require(bool holds, const char* complaint)
{
    if (!holds)
        throw std::invalid_argument(complaint);
}

inline size_t in_range(const std::string& name, long value, size_t least, size_t most)
{
    if (value < 0 || size_t(value) < least || size_t(value) > most)
        throw std::invalid_argument(name + " is " + std::to_string(value) + "; it must be " +
                                    std::to_string(least) + " to " + std::to_string(most));
    return value;
}

template <class T>
bool finite(std::complex<T> x)
{
    return std::isfinite(x.real()) && std::isfinite(x.imag());
}

} // namespace gr::beamlink::kernels
