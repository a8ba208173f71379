#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

//! The sample covariance of an array's elements, the mean of x x^H.
class covariance
{
public:
    explicit covariance(size_t elements) : d_elements(elements) {}

    void add(const row* x, size_t n);
    //! Returns the covariance row by row, and starts a new average.
    std::vector<cf> take();

private:
    size_t d_elements, d_samples = 0;
    std::vector<std::complex<double>> d_sums;
};

} // namespace gr::beamlink::kernels
