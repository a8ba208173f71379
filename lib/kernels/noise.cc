#include "kernels/noise.h"
#include "kernels/streams.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/noise.cc"
#include <hwy/foreach_target.h>
#include "kernels/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n)
{
    // Each draw is one long chain of dependent steps. Two passes over a few vectors let the
    // processor overlap the chains.
    for (size_t i = 0; i < n; i += 4 * lanes) {
        random_bits bits[4];
#pragma GCC unroll 4
        for (size_t j = 0; j < 4; j++)
            bits[j] = threefry(key, time + i + j * lanes);
#pragma GCC unroll 4
        for (size_t j = 0; j < 4; j++) {
            const row at = x + (i + j * lanes);
            const cvec noise = gaussian(bits[j]), signal = load(at);
            store(cvec{hn::MulAdd(noise.re, splat(sigma), signal.re),
                       hn::MulAdd(noise.im, splat(sigma), signal.im)},
                  at);
        }
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(add_noise);

void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n)
{
    HWY_DYNAMIC_DISPATCH(add_noise)(x, sigma, key, time, n);
}

void fill_gaussian(cf* x, uint64_t key, size_t n)
{
    vector_form();
    constexpr size_t piece = 1024;
    const planar draws(1, piece);
    for (size_t first = 0; first < n; first += piece) {
        const size_t count = std::min(piece, n - first);
        std::fill_n(draws[0].re, count, 0.f);
        std::fill_n(draws[0].im, count, 0.f);
        add_noise(draws[0], 1, key, first, count);
        join(draws[0], x + first, 1, count);
    }
}
} // namespace gr::beamlink::kernels
#endif
