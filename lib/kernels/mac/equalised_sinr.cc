#include "kernels/mac/equalised_sinr.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace gr::beamlink::kernels
{
namespace
{

using cd = std::complex<double>;

//! x[k] becomes the sum of x[i] exp(-2 pi j i k / n), for n a power of two.
void transform(std::vector<cd>& x)
{
    const size_t n = x.size();
    thread_local std::vector<cd> turns;
    if (turns.size() != n / 2) {
        turns.resize(n / 2);
        for (size_t i = 0; i < n / 2; i++)
            turns[i] = std::polar(1., -2 * M_PI * double(i) / double(n));
    }
    std::vector<cd> next(n);
    for (size_t half = n / 2; half > 0; half /= 2, x.swap(next))
        for (size_t first = 0; first < n / 2; first += half)
            for (size_t i = 0; i < half; i++) {
                const cd even = x[2 * first + i], odd = turns[first] * x[2 * first + half + i];
                next[first + i] = even + odd;
                next[first + i + n / 2] = even - odd;
            }
}

} // namespace

double equalised_sinr(const cd* taps, size_t count, double noise, size_t block, size_t pad,
                      bool iterative)
{
    const size_t width = std::min(pad + 1, count);
    std::vector<double> summed(count + 1);
    for (size_t k = 0; k < count; k++)
        summed[k + 1] = summed[k] + std::norm(taps[k]);
    size_t first = 0;
    for (size_t k = 1; k + width <= count; k++)
        if (summed[k + width] - summed[k] > summed[first + width] - summed[first])
            first = k;
    noise = std::max(noise + summed[count] - (summed[first + width] - summed[first]), 1e-30);

    std::vector<size_t> sounding;
    for (size_t k = first; k < first + width; k++)
        if (taps[k] != 0.)
            sounding.push_back(k);
    if (sounding.size() <= 1)
        return (summed[first + width] - summed[first]) / noise;

    size_t points = 128;
    while (points <= 2 * width)
        points *= 2;
    // The taps' autocorrelation, which for a few is the quicker found pair by pair.
    std::vector<cd> x(points);
    if (sounding.size() * sounding.size() < 8 * points) {
        for (size_t i : sounding)
            for (size_t k : sounding)
                x[(i - k) & (points - 1)] += double(points) * taps[k] * std::conj(taps[i]);
    } else {
        std::copy_n(taps + first, width, x.begin());
        transform(x);
        for (cd& value : x)
            value = std::norm(value);
        transform(x);
    }
    for (size_t lag = 0; lag <= points / 2; lag++) {
        const double angle = M_PI * double(lag) / double(block + 1);
        const bool counts = lag < width && x[lag] != 0.;
        const double window = counts ? std::exp(-0.5 * angle * angle) / double(points) : 0;
        x[lag] *= window;
        if (lag)
            x[points - lag] *= window;
    }
    transform(x);

    // Levels are multiplied in fours, which saves most of the logarithms.
    double inverses = 0, logs = 0, product = 1;
    for (size_t k = 0; k < points; k++) {
        const double level = 1 + std::max(x[k].real(), 0.) / noise;
        inverses += 1 / level;
        product *= level;
        if (k % 4 == 3)
            logs += std::log(std::exchange(product, 1));
    }
    const double linear = double(points) / inverses;
    return (iterative ? std::sqrt(linear * std::exp(logs / double(points))) : linear) - 1;
}

} // namespace gr::beamlink::kernels
