#include "kernels/simd/soft_symbols.h"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/simd/soft_symbols.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

HWY_INLINE float total(vec x) { return hn::GetLane(hn::SumOfLanes(wide(), x)); }

float phase_score(const cf* x, size_t n, cf back, const axis_curve& f, bool real_only)
{
    const auto at = [&f](vec y) BEAMLINK_INLINED {
        const vec place = hn::MulAdd(y, splat(f.scale), splat(axis_curve::cells / 2));
        const vec held = hn::IfThenElseZero(hn::Gt(place, splat(0)),
                                            hn::Min(place, splat(axis_curve::cells - 1e-3f)));
        return hn::GatherIndex(wide(), f.values,
                               hn::ConvertTo(hn::RebindToSigned<wide>(), held));
    };
    vec sum = splat(0);
    for (size_t i = 0; i < n; i += lanes) {
        const cvec y = mul(load_first(x + i, std::min(lanes, n - i)), splat(back));
        sum = hn::MulAdd(y.im, at(y.re), sum);
        if (!real_only)
            sum = hn::NegMulAdd(y.re, at(y.im), sum);
    }
    return total(sum);
}

HWY_INLINE cvec only_below(const cvec& x, float power)
{
    const auto kept = hn::Lt(norm(x), splat(power));
    return {hn::IfThenElseZero(kept, x.re), hn::IfThenElseZero(kept, x.im)};
}

void turn_into(const cf* x, cf back, float max_power, row out, size_t n)
{
    for (size_t i = 0; i < n; i += lanes)
        store(
            only_below(mul(load_first(x + i, std::min(lanes, n - i)), splat(back)), max_power),
            out + i);
}

void turn_in_place(cf* x, cf back, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        const size_t used = std::min(lanes, n - i);
        store_first(mul(load_first(x + i, used), splat(back)), x + i, used);
    }
}

std::pair<float, float> correlate(const cf* x, row y, size_t n, cf* sums, size_t lags)
{
    constexpr size_t max_vectors = 8;
    vec of_x = splat(0), of_y = splat(0);
    for (size_t first = 0; first < n; first += max_vectors * lanes) {
        cvec own[max_vectors];
        size_t count = 0;
        for (size_t i = first; i < n && count < max_vectors; i += lanes, count++) {
            own[count] = load_first(x + i, std::min(lanes, n - i));
            of_x = hn::Add(of_x, norm(own[count]));
            of_y =
                hn::Add(of_y, hn::IfThenElseZero(hn::FirstN(wide(), n - i), norm(load(y + i))));
        }
        for (size_t k = 0; k < lags; k++) {
            cvec sum = zero();
            for (size_t j = 0; j < count; j++)
                sum = conj_mul_add(own[j], load(y + (first + j * lanes + k)), sum);
            sums[k] += cf(total(sum.re), total(sum.im));
        }
    }
    return {total(of_x), total(of_y)};
}

void blend(cf* sum, float keep, const cf* x, float a, const cf* y, float b, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        const size_t used = std::min(lanes, n - i);
        const cvec own = scaled(load_first(sum + i, used), splat(keep));
        const cvec p = load_first(x + i, used), q = load_first(y + i, used);
        const cvec all = {hn::MulAdd(splat(b), q.re, hn::MulAdd(splat(a), p.re, own.re)),
                          hn::MulAdd(splat(b), q.im, hn::MulAdd(splat(a), p.im, own.im))};
        store_first(only_below(all, INFINITY), sum + i, used);
    }
}

float mean(const float* x, size_t n)
{
    vec sum = splat(0);
    for (size_t i = 0; i < n; i += lanes)
        sum = hn::Add(sum, load_first(x + i, std::min(lanes, n - i)));
    return total(sum) / float(n);
}

double mean_size(const float* x, size_t n)
{
    // There are as many sums whatever a vector's width, and a batch cannot overflow them.
    constexpr size_t batch = 256, sums = 16;
    double sum = 0;
    size_t count = 0;
    for (size_t first = 0; first < n; first += batch) {
        HWY_ALIGN float parts[sums];
        const size_t end = std::min(first + batch, n);
        for (size_t k = 0; k < sums; k += lanes) {
            vec part = splat(0);
            for (size_t i = first + k; i < end; i += sums) {
                const vec size = hn::Abs(load_first(x + i, std::min(lanes, end - i)));
                const auto counts = hn::And(hn::Gt(size, splat(0)), hn::Lt(size, splat(4e34f)));
                part = hn::Add(part, hn::IfThenElseZero(counts, size));
                count += hn::CountTrue(wide(), counts);
            }
            hn::Store(part, wide(), parts + k);
        }
        sum += std::accumulate(parts, parts + sums, 0.f);
    }
    return count ? sum / double(count) : 0;
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(phase_score);
HWY_EXPORT(turn_into);
HWY_EXPORT(turn_in_place);
HWY_EXPORT(correlate);
HWY_EXPORT(blend);
HWY_EXPORT(mean);
HWY_EXPORT(mean_size);

float phase_score(const cf* x, size_t n, cf back, const axis_curve& f, bool real_only)
{
    return HWY_DYNAMIC_DISPATCH(phase_score)(x, n, back, f, real_only);
}

void turn_back(const cf* x, cf back, float max_power, row out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(turn_into)(x, back, max_power, out, n);
}

void turn_back(cf* x, cf back, size_t n) { HWY_DYNAMIC_DISPATCH(turn_in_place)(x, back, n); }

std::pair<float, float> correlate(const cf* x, row y, size_t n, cf* sums, size_t lags)
{
    return HWY_DYNAMIC_DISPATCH(correlate)(x, y, n, sums, lags);
}

void blend(cf* sum, float keep, const cf* x, float a, const cf* y, float b, size_t n)
{
    HWY_DYNAMIC_DISPATCH(blend)(sum, keep, x, a, y, b, n);
}

float mean(const float* x, size_t n) { return HWY_DYNAMIC_DISPATCH(mean)(x, n); }

double mean_size(const float* x, size_t n) { return HWY_DYNAMIC_DISPATCH(mean_size)(x, n); }
} // namespace gr::beamlink::kernels
#endif
