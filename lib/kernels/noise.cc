#include "kernels/noise.h"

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
} // namespace gr::beamlink::kernels
#endif
