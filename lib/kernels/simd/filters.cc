#include "kernels/simd/filters.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/simd/filters.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

void real_fir(row in, const ptrdiff_t* places, const float* taps, size_t count, row out,
              size_t n)
{
    for (size_t i = 0; i < n; i += 4 * lanes) {
        cvec sum[4] = {zero(), zero(), zero(), zero()};
        for (size_t k = 0; k < count; k++) {
            const vec tap = splat(taps[k]);
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; j++) {
                const cvec x = load(in + places[k] + (i + j * lanes));
                sum[j] = {hn::MulAdd(tap, x.re, sum[j].re), hn::MulAdd(tap, x.im, sum[j].im)};
            }
        }
#pragma GCC unroll 4
        for (size_t j = 0; j < 4; j++)
            store(sum[j], out + (i + j * lanes));
    }
}

void rotate(row x, row turns, cf gain, row out, size_t n)
{
    const cvec g = splat(gain);
    for (size_t i = 0; i < n; i += lanes)
        store(mul(mul(g, load(turns + i)), load(x + i)), out + i);
}

void phasors(const float* cycles, row out, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        // The series are for half the angle, which lies within a quarter turn.
        const vec whole = hn::LoadU(wide(), cycles + i);
        const vec x = hn::Mul(hn::Sub(whole, hn::Round(whole)), splat(float(M_PI)));
        const vec minus_square = hn::Neg(hn::Mul(x, x));
        vec sine = splat(1), cosine = splat(1);
#pragma GCC unroll 6
        for (int k = 12; k > 0; k -= 2) {
            sine = hn::MulAdd(hn::Mul(minus_square, splat(1.f / float(k * (k + 1)))), sine,
                              splat(1));
            cosine = hn::MulAdd(hn::Mul(minus_square, splat(1.f / float(k * (k - 1)))), cosine,
                                splat(1));
        }
        const cvec half = {cosine, hn::Mul(sine, x)};
        store(mul(half, half), out + i);
    }
}

float peak_power(row x, const float* weights, size_t n)
{
    vec max_power = splat(0);
    for (size_t i = 0; i < n; i += lanes) {
        const vec power = hn::Mul(norm(load(x + i)), hn::LoadU(wide(), weights + i));
        max_power = hn::Max(max_power, hn::IfThenElseZero(hn::FirstN(wide(), n - i), power));
    }
    return hn::GetLane(hn::MaxOfLanes(wide(), max_power));
}

void deinterleave(row x, row even, row odd, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        cvec first, second;
        hn::LoadInterleaved2(wide(), x.re + 2 * i, first.re, second.re);
        hn::LoadInterleaved2(wide(), x.im + 2 * i, first.im, second.im);
        store(first, even + i);
        store(second, odd + i);
    }
}

// Each input that is loaded serves both outputs, as the loads are what takes the time.
void interpolate_by_two(row in, const float* taps, size_t count, row out, size_t n)
{
    for (size_t i = 0; i < n; i += 2 * lanes) {
        cvec sum[4] = {zero(), zero(), zero(), zero()};
        for (size_t k = 0; k < count; k++) {
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; j++) {
                const vec tap = splat(taps[2 * k + j % 2]);
                const cvec x = load(in + (i + j / 2 * lanes) - ptrdiff_t(k));
                sum[j] = {hn::MulAdd(tap, x.re, sum[j].re), hn::MulAdd(tap, x.im, sum[j].im)};
            }
        }
#pragma GCC unroll 2
        for (size_t j = 0; j < 4; j += 2) {
            const row to = out + (2 * i + j * lanes);
            hn::StoreInterleaved2(sum[j].re, sum[j + 1].re, wide(), to.re);
            hn::StoreInterleaved2(sum[j].im, sum[j + 1].im, wide(), to.im);
        }
    }
}

void limit(row x, float size, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        if (hn::AllTrue(wide(), hn::Le(norm(load(x + i)), splat(size * size))))
            continue;
        for (size_t j = i; j < i + lanes; j++) {
            const double now = std::hypot(double(x.re[j]), double(x.im[j]));
            // A little more, so that rounding leaves it inside.
            const double scale = now <= size ? 1 : size / (1.000001 * now);
            for (float* part : {x.re, x.im})
                part[j] = std::isfinite(now) ? float(scale * part[j]) : 0;
        }
    }
}

void impair(row x, row carrier, const chain_faults& chain, bool transmits, size_t n)
{
    const cvec gain = splat(chain.gain), image = splat(chain.image), dc = splat(chain.dc);
    const auto mixed = [&](const cvec& y) BEAMLINK_INLINED {
        return conj_mul_add(y, image, cvec{hn::Add(y.re, dc.re), hn::Add(y.im, dc.im)});
    };
    const vec max_power = splat(chain.clip * chain.clip);
    const bool clips = chain.clip > 0;
    for (size_t i = 0; i < n; i += lanes) {
        const cvec turn = mul(gain, load(carrier + i));
        if (!transmits) {
            store(mixed(mul(turn, load(x + i))), x + i);
            continue;
        }
        cvec y = mixed(load(x + i));
        if (clips && !hn::AllTrue(wide(), hn::Le(norm(y), max_power))) {
            store(y, x + i);
            HWY_NAMESPACE::limit(x + i, chain.clip, lanes);
            y = load(x + i);
        }
        store(mul(turn, y), x + i);
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(real_fir);
HWY_EXPORT(rotate);
HWY_EXPORT(phasors);
HWY_EXPORT(peak_power);
HWY_EXPORT(deinterleave);
HWY_EXPORT(interpolate_by_two);
HWY_EXPORT(limit);
HWY_EXPORT(impair);

void real_fir(row in, const ptrdiff_t* places, const float* taps, size_t count, row out,
              size_t n)
{
    HWY_DYNAMIC_DISPATCH(real_fir)(in, places, taps, count, out, n);
}

void rotate(row x, row turns, cf gain, row out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(rotate)(x, turns, gain, out, n);
}

void phasors(const float* cycles, row out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(phasors)(cycles, out, n);
}

void tone(double frequency, row out, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        const double cycles = frequency * double(i);
        out.re[i] = float(cycles - double(int64_t(cycles)));
    }
    phasors(out.re, out, n);
}

float peak_power(row x, const float* weights, size_t n)
{
    return HWY_DYNAMIC_DISPATCH(peak_power)(x, weights, n);
}

void deinterleave(row x, row even, row odd, size_t n)
{
    HWY_DYNAMIC_DISPATCH(deinterleave)(x, even, odd, n);
}

void interpolate_by_two(row in, const float* taps, size_t count, row out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(interpolate_by_two)(in, taps, count, out, n);
}

void limit(row x, float size, size_t n) { HWY_DYNAMIC_DISPATCH(limit)(x, size, n); }

void impair(row x, row carrier, const chain_faults& chain, bool transmits, size_t n)
{
    HWY_DYNAMIC_DISPATCH(impair)(x, carrier, chain, transmits, n);
}
} // namespace gr::beamlink::kernels
#endif
