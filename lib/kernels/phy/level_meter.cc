#include "kernels/phy/level_meter.h"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/level_meter.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

HWY_INLINE float total(vec x) { return hn::GetLane(hn::SumOfLanes(wide(), x)); }

void add_sums(const cf* in, size_t n, level_meter::sums& sums)
{
    cvec sum = zero(), squares = zero();
    vec power = splat(0.f), peak = splat(sums.peak), clipped = splat(0.f);
    for (size_t i = 0; i < n; i += lanes) {
        const cvec x = load_first(in + i, std::min(lanes, n - i));
        const vec size = hn::Max(hn::Abs(x.re), hn::Abs(x.im));
        sum = {hn::Add(sum.re, x.re), hn::Add(sum.im, x.im)};
        squares = mul_add(x, x, squares);
        power = hn::Add(power, norm(x));
        peak = hn::Max(peak, size);
        clipped =
            hn::Add(clipped,
                    hn::IfThenElseZero(hn::Ge(size, splat(level_meter::clipping)), splat(1.f)));
    }
    sums.sum += cf(total(sum.re), total(sum.im));
    sums.squares += cf(total(squares.re), total(squares.im));
    sums.power += total(power);
    sums.peak = hn::GetLane(hn::MaxOfLanes(wide(), peak));
    sums.clipped += total(clipped);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(add_sums);

void level_meter::add(const cf* x, size_t n)
{
    HWY_DYNAMIC_DISPATCH(add_sums)(x, n, d_block);
    d_count += n;
}

void level_meter::end_block(bool kept)
{
    // The weakest of many blocks of noise is about a fifth below their mean.
    constexpr double quiet = 1.6, floor_rise = 1.0002, longest_average = 4096;
    const sums s = std::exchange(d_block, {});
    if (std::exchange(d_count, 0) != block || !kept || !std::isfinite(s.power))
        return;
    const std::complex<double> mean(s.sum / float(block));
    const double power = std::max(s.power / block - std::norm(mean), 0.0);
    d_level.samples += block;
    d_level.clipped += uint64_t(s.clipped);
    d_level.peak = std::max<double>(d_level.peak, s.peak);
    d_level.strongest = std::max(d_level.strongest, power);

    // What was taken for noise until now was a signal.
    if (d_floor == 0 || power * quiet * quiet < d_floor)
        d_averaged = d_quiet_blocks = 0;
    d_floor = d_floor > 0 ? std::min(power, d_floor * floor_rise) : power;
    if (power > quiet * d_floor)
        return;
    d_level.noise += (power - d_level.noise) / double(++d_quiet_blocks);
    const double weight = 1 / std::min(double(++d_averaged), longest_average);
    d_mean += weight * (mean - d_mean);
    d_power += weight * (power - d_power);
    d_squares +=
        weight * (std::complex<double>(s.squares / float(block)) - mean * mean - d_squares);
}

chain_level level_meter::take()
{
    d_quiet_blocks = 0;
    return std::exchange(d_level, {});
}

chain_response level_meter::correction() const
{
    // An estimate from fewer blocks is worse than a real mixer's imbalance, and a larger image
    // cannot come from a mixer.
    constexpr uint64_t min_blocks = 64;
    const auto image = -d_squares / (2 * d_power);
    const cf used = d_averaged >= min_blocks && std::abs(image) < 0.2 ? cf(image) : 0;
    const cf mean(d_mean);
    return {1, used, -mean - used * std::conj(mean)};
}

} // namespace gr::beamlink::kernels
#endif
