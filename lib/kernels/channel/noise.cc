#include "kernels/channel/noise.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/channel/noise.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n)
{
    static_assert(slack % (draws_at_once * lanes) == 0);
    draw_gaussians(
        key, (n + lanes - 1) / lanes,
        [=](size_t i) BEAMLINK_INLINED { return counters(time + i * lanes); },
        [=](size_t i, const cvec& noise) BEAMLINK_INLINED {
            const cvec signal = load(x + i * lanes);
            store(cvec{hn::MulAdd(noise.re, splat(sigma), signal.re),
                       hn::MulAdd(noise.im, splat(sigma), signal.im)},
                  x + i * lanes);
        });
}

void fill_gaussian(cf* x, uint64_t key, size_t n)
{
    draw_gaussians(
        key, (n + lanes - 1) / lanes,
        [](size_t i) BEAMLINK_INLINED { return counters(i * lanes); },
        [=](size_t i, const cvec& noise) BEAMLINK_INLINED {
            if (i * lanes < n)
                store_first(noise, x + i * lanes, std::min(lanes, n - i * lanes));
        });
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(add_noise);
HWY_EXPORT(fill_gaussian);

void add_noise(row x, float sigma, uint64_t key, uint64_t time, size_t n)
{
    HWY_DYNAMIC_DISPATCH(add_noise)(x, sigma, key, time, n);
}

void fill_gaussian(cf* x, uint64_t key, size_t n)
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(fill_gaussian)(x, key, n);
}
} // namespace gr::beamlink::kernels
#endif
