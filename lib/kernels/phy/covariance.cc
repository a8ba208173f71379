#include "kernels/phy/covariance.h"

#include <algorithm>

namespace gr::beamlink::kernels
{

void covariance::add(const row* x, size_t n)
{
    d_sums.resize(d_elements * d_elements);
    for (size_t j = 0; j < d_elements; j++)
        for (size_t k = 0; k <= j; k++) {
            // One running sum, so that it does not depend on how the stream was cut up.
            std::complex<double> sum = d_sums[j * d_elements + k];
            for (size_t i = 0; i < n; i++)
                sum += std::complex<double>(x[j].re[i], x[j].im[i]) *
                       std::complex<double>(x[k].re[i], -x[k].im[i]);
            d_sums[k * d_elements + j] = std::conj(sum);
            d_sums[j * d_elements + k] = sum;
        }
    d_samples += n;
}

std::vector<cf> covariance::take()
{
    std::vector<cf> mean(d_elements * d_elements);
    for (size_t i = 0; i < d_sums.size(); i++)
        mean[i] = cf(d_sums[i] / double(std::max<size_t>(d_samples, 1)));
    d_sums.clear();
    d_samples = 0;
    return mean;
}

} // namespace gr::beamlink::kernels
