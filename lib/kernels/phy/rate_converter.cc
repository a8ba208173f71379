#include "kernels/phy/rate_converter.h"

#include "kernels/require.h"
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/rate_converter.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! `taps` is a multiple of 16, and there are phases + 1 filters.
void interpolate(const row* in, const row* out, size_t elements, const float* filters,
                 size_t taps, size_t phases, double position, double step, size_t n)
{
    const hn::CappedTag<float, 8> d;
    for (size_t i = 0; i < n; i++) {
        const double at = position + step * double(i);
        const auto first = int64_t(at);
        const float* filter = filters + taps * int64_t((at - double(first)) * phases + 0.5);
        for (size_t k = 0; k < elements; k++) {
            const row x = in[k] + first;
            auto re = hn::Zero(d), im = hn::Zero(d);
            for (size_t t = 0; t < taps; t += hn::MaxLanes(d)) {
                const auto h = hn::Load(d, filter + t);
                re = hn::MulAdd(h, hn::LoadU(d, x.re + t), re);
                im = hn::MulAdd(h, hn::LoadU(d, x.im + t), im);
            }
            out[k].re[i] = hn::GetLane(hn::SumOfLanes(d, re));
            out[k].im[i] = hn::GetLane(hn::SumOfLanes(d, im));
        }
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(interpolate);

static size_t taps_for(double step)
{
    require(step >= 1.0 / 1024 && step <= 1024, "the rates must be within a factor of 1024");
    return 16 * size_t(std::max(std::ceil(step - 0.05), 1.0));
}

rate_converter::rate_converter(size_t elements, double step)
    : d_step(step), d_taps(taps_for(step)),
      d_phases(size_t(std::ceil(512 / std::max(step, 1.0)))), d_capacity(4096 + 2 * d_taps),
      d_input(elements, d_capacity)
{
    constexpr double beta = 5.8;
    const double width = std::max(step, 1.0), half = double(d_taps / 2);
    for (size_t phase = 0; phase <= d_phases; phase++)
        for (size_t t = 0; t < d_taps; t++) {
            const double x = double(t) + 1 - half - double(phase) / double(d_phases);
            const double window =
                std::cyl_bessel_i(0.0,
                                  beta * std::sqrt(std::max(1 - x * x / half / half, 0.0))) /
                std::cyl_bessel_i(0.0, beta);
            const double sinc = x == 0 ? 1 / width : std::sin(M_PI * x / width) / (M_PI * x);
            d_filters.push_back(float(window * sinc));
        }
    restart(0);
}

void rate_converter::restart(double position)
{
    d_held = 0;
    add_silence(d_taps / 2 - 1);
    d_position = position;
}

void rate_converter::add_silence(size_t n)
{
    for (size_t k = 0; k < d_input.size(); k++) {
        std::fill_n(input(k).re, n, 0.f);
        std::fill_n(input(k).im, n, 0.f);
    }
    commit(n);
}

size_t rate_converter::missing(size_t outputs) const
{
    if (outputs == 0)
        return 0;
    const size_t needed = size_t(d_position + d_step * double(outputs - 1)) + d_taps;
    return std::max(needed, d_held) - d_held;
}

size_t rate_converter::ready() const
{
    const double span = double(d_held) + 1 - double(d_taps) - d_position;
    size_t count = size_t(std::max(span / d_step + 2, 0.0));
    while (missing(count) > 0)
        count--;
    return count;
}

void rate_converter::run(const row* out, size_t n)
{
    HWY_DYNAMIC_DISPATCH(interpolate)
    (d_input.data(), out, d_input.size(), d_filters.data(), d_taps, d_phases, d_position,
     d_step, n);
    d_position += d_step * double(n);
    const size_t spent = std::min(size_t(d_position), d_held);
    d_position -= double(spent);
    d_held -= spent;
    for (size_t k = 0; k < d_input.size(); k++)
        for (float* part : {d_input[k].re, d_input[k].im})
            std::memmove(part, part + spent, d_held * sizeof(float));
}

} // namespace gr::beamlink::kernels
#endif
