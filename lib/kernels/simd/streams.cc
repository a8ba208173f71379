#include "kernels/simd/streams.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/simd/streams.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/loops-inl.h"
#include "kernels/simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

void split(const cf* in, size_t stride, row out, size_t n)
{
    size_t i = 0;
    for (; stride == 1 && i + lanes <= n; i += lanes)
        store(load(in + i), out + i);
    for (; i < n; i++) {
        out.re[i] = in[i * stride].real();
        out.im[i] = in[i * stride].imag();
    }
}

void join(row in, cf* out, size_t stride, size_t n)
{
    size_t i = 0;
    for (; stride == 1 && i + lanes <= n; i += lanes)
        store(load(in + i), out + i);
    for (; i < n; i++)
        out[i * stride] = {in.re[i], in.im[i]};
}

//! This many places in a vector are turned at a time: two cache lines.
constexpr size_t places = 16;

void split_vectors(const cf* in, size_t width, const row* out, size_t n)
{
    for (size_t i = 0; i < n; i += lanes)
        for (size_t first = 0; first < width; first += places) {
            const size_t count = std::min(places, width - first);
            cvec columns[places];
            load_columns(in + i * width + first, width, std::min(lanes, n - i), count, columns);
            for (size_t k = 0; k < count; k++)
                store(columns[k], out[first + k] + i);
        }
}

void join_vectors(const row* in, cf* out, size_t width, size_t n)
{
    for (size_t i = 0; i < n; i += lanes)
        for (size_t first = 0; first < width; first += places) {
            const size_t count = std::min(places, width - first);
            cvec columns[places];
            for (size_t k = 0; k < count; k++)
                columns[k] = load(in[first + k] + i);
            store_columns(columns, out + i * width + first, width, std::min(lanes, n - i),
                          count);
        }
}

void weighted_sum(const cf* const* in, size_t inputs, const cf* weights, cf* out, size_t n)
{
    for_each_vector(n, [=](size_t i, size_t count) BEAMLINK_INLINED {
        cvec sum = zero();
        for (size_t k = 0; k < inputs; k++)
            sum = mul_add(splat(weights[k]), load_first(in[k] + i, count), sum);
        store_first(sum, out + i, count);
    });
}

void sum_of_products(const cf* a, const cf* b, size_t pitch, size_t inputs, cf* out, size_t n)
{
    for_each_vector(n, [=](size_t i, size_t count) BEAMLINK_INLINED {
        cvec sum = zero();
        for (size_t at = i; at < i + inputs * pitch; at += pitch)
            sum = mul_add(load_first(a + at, count), load_first(b + at, count), sum);
        store_first(sum, out + i, count);
    });
}

std::complex<double> precise_dot(const cf* a, const cf* b, size_t n)
{
    std::complex<double> sum = 0;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR && HWY_HAVE_FLOAT64
    // The real and imaginary parts stay side by side.
    const hn::Repartition<double, wide> d;
    const hn::Rebind<float, decltype(d)> half;
    constexpr size_t step = lanes / 4;
    const auto at = [=](const cf* x) BEAMLINK_INLINED {
        return hn::PromoteTo(d, hn::LoadU(half, reinterpret_cast<const float*>(x)));
    };
    auto straight = hn::Zero(d), crossed = straight;
    for (; i + step <= n; i += step) {
        const auto x = at(a + i), y = at(b + i);
        straight = hn::MulAdd(x, y, straight);
        crossed = hn::MulAdd(x, hn::Shuffle01(y), crossed);
    }
    // Each pair's difference comes first, so that a signal with itself gives a real sum.
    const auto differences = hn::OddEven(hn::Sub(crossed, hn::Shuffle01(crossed)), hn::Zero(d));
    sum = {hn::GetLane(hn::SumOfLanes(d, straight)),
           hn::GetLane(hn::SumOfLanes(d, differences))};
#endif
    for (; i < n; i++)
        sum += std::complex<double>(a[i]) * std::conj(std::complex<double>(b[i]));
    return sum;
}

void copy_finite(const cf* in, cf* out, size_t n)
{
    const float* const from = reinterpret_cast<const float*>(in);
    float* const to = reinterpret_cast<float*>(out);
    for_each_vector(2 * n, [=](size_t i, size_t count) BEAMLINK_INLINED {
        const vec x = load_first(from + i, count);
        store_first(hn::IfThenElseZero(hn::Lt(hn::Abs(x), splat(1e17f)), x), to + i, count);
    });
}

// Always four complex sums in flight, which hides the latency of a multiply-add.
template <size_t Outputs>
void mix_some(const row* in, size_t inputs, const cf* weights, const row* out, size_t n)
{
    constexpr size_t vectors = 4 / Outputs;
    for (size_t i = 0; i < n; i += vectors * lanes) {
        cvec sum[4] = {zero(), zero(), zero(), zero()};
        for (size_t k = 0; k < inputs; k++) {
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; j++)
                sum[j] = mul_add(splat(weights[j / vectors * inputs + k]),
                                 load(in[k] + (i + j % vectors * lanes)), sum[j]);
        }
#pragma GCC unroll 4
        for (size_t j = 0; j < 4; j++)
            store(sum[j], out[j / vectors] + (i + j % vectors * lanes));
    }
}

void mix(const row* in, size_t inputs, const cf* weights, const row* out, size_t outputs,
         size_t n)
{
    size_t m = 0;
    for (; m + 4 <= outputs; m += 4)
        mix_some<4>(in, inputs, weights + m * inputs, out + m, n);
    for (; m + 2 <= outputs; m += 2)
        mix_some<2>(in, inputs, weights + m * inputs, out + m, n);
    if (m < outputs)
        mix_some<1>(in, inputs, weights + m * inputs, out + m, n);
}

HWY_INLINE vec positions(size_t first)
{
    return hn::Add(hn::Iota(wide(), 0), splat(float(first)));
}

void ramp(row x, cf gain, cf slope, size_t offset, size_t n)
{
    const cvec g = splat(gain), s = splat(slope);
    for (size_t i = 0; i < n; i += lanes) {
        const vec t = positions(offset + i);
        const cvec now = {hn::MulAdd(s.re, t, g.re), hn::MulAdd(s.im, t, g.im)};
        store(mul(now, load(x + i)), x + i);
    }
}

void crossfade(row x, row y, float slope, size_t offset, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        const vec share = hn::Mul(positions(offset + i), splat(slope));
        const cvec a = load(x + i), b = load(y + i);
        store(cvec{hn::MulAdd(hn::Sub(b.re, a.re), share, a.re),
                   hn::MulAdd(hn::Sub(b.im, a.im), share, a.im)},
              x + i);
    }
}

void multiply_sum(const row* a, const row* b, size_t inputs, cf* out, size_t n)
{
    for (size_t i = 0; i < n; i += 4 * lanes) {
        cvec sum[4] = {zero(), zero(), zero(), zero()};
        for (size_t k = 0; k < inputs; k++) {
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; j++) {
                const size_t at = i + j * lanes;
                sum[j] = mul_add(load(a[k] + at), load(b[k] + at), sum[j]);
            }
        }
#pragma GCC unroll 4
        for (size_t j = 0; j < 4; j++)
            store(sum[j], out + i + j * lanes);
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(split);
HWY_EXPORT(join);
HWY_EXPORT(split_vectors);
HWY_EXPORT(join_vectors);
HWY_EXPORT(weighted_sum);
HWY_EXPORT(sum_of_products);
HWY_EXPORT(precise_dot);
HWY_EXPORT(copy_finite);
HWY_EXPORT(mix);
HWY_EXPORT(ramp);
HWY_EXPORT(crossfade);
HWY_EXPORT(multiply_sum);

void split(const cf* in, size_t stride, row out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(split)(in, stride, out, n);
}

void join(row in, cf* out, size_t stride, size_t n)
{
    HWY_DYNAMIC_DISPATCH(join)(in, out, stride, n);
}

void split_vectors(const cf* in, size_t width, const row* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(split_vectors)(in, width, out, n);
}

void join_vectors(const row* in, cf* out, size_t width, size_t n)
{
    HWY_DYNAMIC_DISPATCH(join_vectors)(in, out, width, n);
}

void weighted_sum(const cf* const* in, size_t inputs, const cf* weights, cf* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(weighted_sum)(in, inputs, weights, out, n);
}

void sum_of_products(const cf* a, const cf* b, size_t pitch, size_t inputs, cf* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(sum_of_products)(a, b, pitch, inputs, out, n);
}

std::complex<double> precise_dot(const cf* a, const cf* b, size_t n)
{
    return HWY_DYNAMIC_DISPATCH(precise_dot)(a, b, n);
}

void copy_finite(const cf* in, cf* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(copy_finite)(in, out, n);
}

void mix(const row* in, size_t inputs, const cf* weights, const row* out, size_t outputs,
         size_t n)
{
    HWY_DYNAMIC_DISPATCH(mix)(in, inputs, weights, out, outputs, n);
}

void ramp(row x, cf gain, cf slope, size_t offset, size_t n)
{
    HWY_DYNAMIC_DISPATCH(ramp)(x, gain, slope, offset, n);
}

void crossfade(row x, row y, float slope, size_t offset, size_t n)
{
    HWY_DYNAMIC_DISPATCH(crossfade)(x, y, slope, offset, n);
}

void multiply_sum(const row* a, const row* b, size_t inputs, cf* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(multiply_sum)(a, b, inputs, out, n);
}
} // namespace gr::beamlink::kernels
#endif
