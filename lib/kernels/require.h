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

inline size_t in_range(const std::string& name, long value, size_t minimum, size_t maximum)
{
    if (value < 0 || size_t(value) < minimum || size_t(value) > maximum)
        throw std::invalid_argument(name + " is " + std::to_string(value) + "; it must be " +
                                    std::to_string(minimum) + " to " + std::to_string(maximum));
    return value;
}

template <class T>
bool finite(std::complex<T> x)
{
    return std::isfinite(x.real()) && std::isfinite(x.imag());
}

} // namespace gr::beamlink::kernels
