// Counter-based random vectors. Highway includes this once for each instruction set.
#if defined(BEAMLINK_RANDOM_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_RANDOM_INL
#undef BEAMLINK_RANDOM_INL
#else
#define BEAMLINK_RANDOM_INL
#endif

#include "kernels/complex-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

using words = hn::RebindToUnsigned<wide>;
using wvec = hn::Vec<words>;

struct random_bits {
    wvec a, b;
};

HWY_INLINE wvec word(uint32_t x) { return hn::Set(words(), x); }

template <int Left>
HWY_INLINE void threefry_round(random_bits& x)
{
    x.a = hn::Add(x.a, x.b);
    x.b = hn::Xor(hn::RotateRight<32 - Left>(x.b), x.a);
}

template <int A, int B, int C, int D>
HWY_INLINE void threefry_rounds(random_bits& x, uint32_t key_a, uint32_t key_b)
{
    threefry_round<A>(x);
    threefry_round<B>(x);
    threefry_round<C>(x);
    threefry_round<D>(x);
    x = {hn::Add(x.a, word(key_a)), hn::Add(x.b, word(key_b))};
}

//! Threefry-2x32 (Salmon et al., 2011) with 16 rounds, of the counters first, first + 1, ...
HWY_INLINE random_bits threefry(uint64_t key, uint64_t first)
{
    const uint32_t k0 = uint32_t(key), k1 = uint32_t(key >> 32), k2 = 0x1bd11bda ^ k0 ^ k1;
    const wvec base = word(uint32_t(first)), low = hn::Add(base, hn::Iota(words(), 0));
    const wvec carry = hn::ShiftRight<31>(hn::AndNot(low, base));
    random_bits x = {hn::Add(low, word(k0)), hn::Add(carry, word(uint32_t(first >> 32) + k1))};
    threefry_rounds<13, 15, 26, 6>(x, k1, k2 + 1);
    threefry_rounds<17, 29, 16, 24>(x, k2, k0 + 2);
    threefry_rounds<13, 15, 26, 6>(x, k0, k1 + 3);
    threefry_rounds<17, 29, 16, 24>(x, k1, k2 + 4);
    return x;
}

//! The word read as a signed integer.
HWY_INLINE vec to_float(wvec x)
{
    return hn::ConvertTo(wide(), hn::BitCast(hn::RebindToSigned<wide>(), x));
}

//! exp(j x) for |x| <= pi/2, to float precision, from the Taylor series.
HWY_INLINE cvec phasor(vec x)
{
    const vec x2 = hn::Mul(x, x);
    vec c = splat(1 / 479001600.f), s = splat(-1 / 39916800.f);
#pragma GCC unroll 6
    for (float k : {-1 / 3628800.f, 1 / 40320.f, -1 / 720.f, 1 / 24.f, -1 / 2.f, 1.f})
        c = hn::MulAdd(c, x2, splat(k));
#pragma GCC unroll 5
    for (float k : {1 / 362880.f, -1 / 5040.f, 1 / 120.f, -1 / 6.f, 1.f})
        s = hn::MulAdd(s, x2, splat(k));
    return {c, hn::Mul(s, x)};
}

//! CN(0, 1) by Box and Muller. 31 bits set the radius, which reaches 6.6 sigma on an axis.
HWY_INLINE cvec gaussian(const random_bits& bits)
{
    const vec u =
        hn::MulAdd(to_float(hn::ShiftRight<1>(bits.a)), splat(0x1p-31f), splat(0x1p-32f));
    const vec radius = hn::Sqrt(hn::Abs(hn::Log(wide(), u)));
    // The angle covers half the circle, and the spare bit picks which half.
    const vec sign = hn::BitCast(wide(), hn::ShiftLeft<31>(bits.a));
    const vec angle = hn::Mul(to_float(bits.b), splat(3.14159265358979f * 0x1p-32f));
    return scaled(phasor(angle), hn::Xor(radius, sign));
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
