// Counter-based random vectors. Highway includes this once for each instruction set.
#if defined(BEAMLINK_RANDOM_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_RANDOM_INL
#undef BEAMLINK_RANDOM_INL
#else
#define BEAMLINK_RANDOM_INL
#endif

#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

using words = hn::RebindToUnsigned<wide>;
using wvec = hn::Vec<words>;

struct random_bits {
    random_bits() = default; // as complex_of's
    wvec a, b;
};

//! A draw is one long chain of dependent steps. Those of this many vectors are taken in turn,
//! which keeps the processor busy.
constexpr size_t draws_at_once = 4;

HWY_INLINE wvec word(uint32_t x) { return hn::Set(words(), x); }

//! first, first + step, ... with the low words in `a`. The last must be below first + 2^31.
HWY_INLINE random_bits counters(uint64_t first, uint32_t step = 1)
{
    const wvec base = word(uint32_t(first));
    const wvec low = hn::Add(base, hn::Mul(hn::Iota(words(), 0), word(step)));
    const wvec carry = hn::ShiftRight<31>(hn::AndNot(low, base));
    return {low, hn::Add(carry, word(uint32_t(first >> 32)))};
}

template <int Left, size_t N>
HWY_INLINE void threefry_round(random_bits (&all)[N])
{
#pragma GCC unroll 8
    for (random_bits& x : all) {
        x.a = hn::Add(x.a, x.b);
        x.b = hn::Xor(hn::RotateRight<32 - Left>(x.b), x.a);
    }
}

template <size_t N>
HWY_INLINE void add_key(random_bits (&all)[N], uint32_t key_a, uint32_t key_b)
{
#pragma GCC unroll 8
    for (random_bits& x : all)
        x = {hn::Add(x.a, word(key_a)), hn::Add(x.b, word(key_b))};
}

template <int A, int B, int C, int D, size_t N>
HWY_INLINE void threefry_rounds(random_bits (&x)[N], uint32_t key_a, uint32_t key_b)
{
    threefry_round<A>(x);
    threefry_round<B>(x);
    threefry_round<C>(x);
    threefry_round<D>(x);
    add_key(x, key_a, key_b);
}

//! Turns counters into random bits: Threefry-2x32 (Salmon et al., 2011) with 16 rounds.
template <size_t N>
HWY_INLINE void threefry(uint64_t key, random_bits (&x)[N])
{
    const uint32_t k0 = uint32_t(key), k1 = uint32_t(key >> 32), k2 = 0x1bd11bda ^ k0 ^ k1;
    add_key(x, k0, k1);
    threefry_rounds<13, 15, 26, 6>(x, k1, k2 + 1);
    threefry_rounds<17, 29, 16, 24>(x, k2, k0 + 2);
    threefry_rounds<13, 15, 26, 6>(x, k0, k1 + 3);
    threefry_rounds<17, 29, 16, 24>(x, k1, k2 + 4);
}

//! The word read as a signed integer.
HWY_INLINE vec to_float(wvec x)
{
    return hn::ConvertTo(wide(), hn::BitCast(hn::RebindToSigned<wide>(), x));
}

//! y = a polynomial in x^2, from its highest coefficient down.
template <size_t N, size_t Terms>
HWY_INLINE void even_polynomial(const vec (&x)[N], const float (&terms)[Terms], vec (&y)[N])
{
#pragma GCC unroll 8
    for (size_t k = 0; k < Terms; k++)
#pragma GCC unroll 8
        for (size_t j = 0; j < N; j++)
            y[j] = k ? hn::MulAdd(y[j], hn::Mul(x[j], x[j]), splat(terms[k])) : splat(terms[0]);
}

//! exp(j x) for |x| <= pi/2. The polynomials are minimax fits, good to 6e-8.
template <size_t N>
HWY_INLINE void phasors(const vec (&x)[N], cvec* out)
{
    vec c[N], s[N];
    even_polynomial(x, {2.31943861e-5f, -1.38559272e-3f, 4.16639895e-2f, -0.499999323f, 1.f},
                    c);
    even_polynomial(x, {2.60005471e-6f, -1.98066152e-4f, 8.33301729e-3f, -0.166666571f, 1.f},
                    s);
#pragma GCC unroll 8
    for (size_t j = 0; j < N; j++)
        out[j] = {c[j], hn::Mul(s[j], x[j])};
}

//! -ln u = whole + 2 atanh(ratio). The series of atanh is short, as |ratio| < 0.18.
HWY_INLINE void split_logarithm(vec u, vec& whole, vec& ratio)
{
    constexpr uint32_t root_half = 0x3f3504f3, exponent_field = 0xff800000;
    const wvec bits = hn::BitCast(words(), u);
    const wvec exponent = hn::And(hn::Sub(bits, word(root_half)), word(exponent_field));
    const vec mantissa = hn::BitCast(wide(), hn::Sub(bits, exponent));
    whole = hn::Mul(to_float(exponent), splat(-0.693147181f * 0x1p-23f));
    ratio = hn::Div(hn::Sub(splat(1), mantissa), hn::Add(splat(1), mantissa));
}

/*!
 * Calls take(i, draws) with the CN(0, 1) draws of the counters at(i), for i from 0 to n rounded
 * up to a multiple of draws_at_once.
 *
 * The method is Box and Muller's. 31 bits set the radius, which reaches 6.6 sigma on an axis.
 * The angle covers half the circle, and the spare bit picks which half.
 */
template <class Counters, class Take>
HWY_INLINE void draw_gaussians(uint64_t key, size_t n, Counters at, Take take)
{
    constexpr size_t N = draws_at_once;
    random_bits bits[N];
    const auto draw_bits = [&](size_t first) BEAMLINK_INLINED {
#pragma GCC unroll 8
        for (size_t j = 0; j < N; j++)
            bits[j] = at(first + j);
        threefry(key, bits);
    };
    draw_bits(0);
    // The order hides each slow step: the angles' work follows the divisions, and the next
    // bits' the roots.
    for (size_t i = 0; i < n; i += N) {
        vec whole[N], ratio[N], angle[N], series[N], radius[N];
        cvec turn[N];
#pragma GCC unroll 8
        for (size_t j = 0; j < N; j++) {
            const vec top = to_float(hn::ShiftRight<1>(bits[j].a));
            split_logarithm(hn::MulAdd(top, splat(0x1p-31f), splat(0x1p-32f)), whole[j],
                            ratio[j]);
            angle[j] = hn::Mul(to_float(bits[j].b), splat(3.14159265358979f * 0x1p-32f));
        }
        phasors(angle, turn);
        even_polynomial(ratio, {2 / 7.f, 2 / 5.f, 2 / 3.f, 2.f}, series);
#pragma GCC unroll 8
        for (size_t j = 0; j < N; j++)
            radius[j] = hn::Xor(hn::Sqrt(hn::MulAdd(ratio[j], series[j], whole[j])),
                                hn::BitCast(wide(), hn::ShiftLeft<31>(bits[j].a)));
        if (i + N < n)
            draw_bits(i + N);
#pragma GCC unroll 8
        for (size_t j = 0; j < N; j++)
            take(i + j, scaled(turn[j], radius[j]));
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
