#include "kernels/channel/converters.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/channel/converters.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

HWY_INLINE vec held(vec x)
{
    return hn::IfThenElseZero(hn::Eq(x, x), hn::Min(hn::Max(x, splat(-1.f)), splat(1.f)));
}

//! Only the first `count` lanes are counted.
HWY_INLINE size_t clip(cvec& x, size_t count)
{
    const auto inside =
        hn::And(hn::Le(hn::Abs(x.re), splat(1.f)), hn::Le(hn::Abs(x.im), splat(1.f)));
    if (hn::AllTrue(wide(), inside))
        return 0;
    x = {held(x.re), held(x.im)};
    return hn::CountTrue(wide(), hn::AndNot(inside, hn::FirstN(wide(), count)));
}

HWY_INLINE cvec mixer(const cvec& x, const cvec& image, const cvec& dc)
{
    return conj_mul_add(x, image, cvec{hn::Add(x.re, dc.re), hn::Add(x.im, dc.im)});
}

size_t digital_to_analogue(const cf* in, const chain_response& chain, row out, size_t n)
{
    const cvec gain = splat(chain.gain), image = splat(chain.image), dc = splat(chain.dc);
    size_t clipped = 0;
    for (size_t i = 0; i < n; i += lanes) {
        const size_t count = std::min(lanes, n - i);
        cvec x = load_first(in + i, count);
        clipped += clip(x, count);
        store(mul(mixer(x, image, dc), gain), out + i);
    }
    return clipped;
}

size_t analogue_to_digital(row in, row turns, const chain_response& chain, float step, cf* out,
                           size_t n)
{
    const cvec gain = splat(chain.gain), image = splat(chain.image), dc = splat(chain.dc);
    size_t clipped = 0;
    for (size_t i = 0; i < n; i += lanes) {
        const size_t count = std::min(lanes, n - i);
        cvec y = mixer(mul(mul(load(in + i), load(turns + i)), gain), image, dc);
        clipped += clip(y, count);
        if (step > 0) {
            y = scaled(y, splat(1 / step));
            y = scaled(cvec{hn::Round(y.re), hn::Round(y.im)}, splat(step));
        }
        store_first(y, out + i, count);
    }
    return clipped;
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(digital_to_analogue);
HWY_EXPORT(analogue_to_digital);

size_t digital_to_analogue(const cf* in, const chain_response& chain, row out, size_t n)
{
    return HWY_DYNAMIC_DISPATCH(digital_to_analogue)(in, chain, out, n);
}

size_t analogue_to_digital(row in, row turns, const chain_response& chain, float step, cf* out,
                           size_t n)
{
    return HWY_DYNAMIC_DISPATCH(analogue_to_digital)(in, turns, chain, step, out, n);
}
} // namespace gr::beamlink::kernels
#endif
