#include "kernels/phy/golay.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/golay.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! a[i], b[i] = weight a[i + shift] + b[i], weight a[i + shift] - b[i]
void butterfly(float* a, float* b, float weight, size_t shift, size_t n)
{
    const wide d;
    for (size_t i = 0; i < n; i += lanes) {
        const vec x = hn::Mul(splat(weight), hn::LoadU(d, a + i + shift)),
                  y = hn::Load(d, b + i);
        hn::Store(hn::Add(x, y), d, a + i);
        hn::Store(hn::Sub(x, y), d, b + i);
    }
}

//! a[i] += a[i + shift]
void fold(float* a, size_t shift, size_t n)
{
    const wide d;
    for (size_t i = 0; i < n; i += lanes)
        hn::Store(hn::Add(hn::Load(d, a + i), hn::LoadU(d, a + i + shift)), d, a + i);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(butterfly);
HWY_EXPORT(fold);

namespace
{

constexpr size_t chips = frame_format::golay_chips;
constexpr size_t stage_delays[] = {1, 8, 2, 4, 16, 32, 64};
constexpr float stage_weights[] = {-1, -1, -1, -1, 1, -1, -1};

//! Leaves the correlations of x with Ga and Gb, at n - 127 lags, interleaved in a and b.
void correlate(const cf* x, size_t n, aligned_vector<float>& a, aligned_vector<float>& b)
{
    const float* parts = reinterpret_cast<const float*>(x);
    a.assign(parts, parts + 2 * n);
    a.resize(2 * n + slack);
    b = a;
    for (size_t stage = 0; stage < std::size(stage_delays); stage++) {
        const size_t delay = stage_delays[stage];
        n -= delay;
        HWY_DYNAMIC_DISPATCH(butterfly)
        (a.data(), b.data(), stage_weights[stage], 2 * delay, 2 * n);
    }
}

} // namespace

std::vector<cf> make_preamble(size_t guard)
{
    // Correlating an impulse reads the sequences out backwards.
    std::vector<cf> impulse(2 * chips - 1), preamble(2 * (chips + guard));
    impulse[chips - 1] = 1;
    aligned_vector<float> a, b;
    correlate(impulse.data(), impulse.size(), a, b);
    for (size_t i = 0; i < chips; i++) {
        preamble[i] = a[2 * (chips - 1 - i)];
        preamble[chips + guard + i] = b[2 * (chips - 1 - i)];
    }
    return preamble;
}

const std::vector<cf>& golay_correlator::taps(const cf* x, size_t lags)
{
    correlate(x, lags + reach() - 1, d_a, d_b);
    const float *a = d_a.data(), *b = d_b.data() + 2 * (chips + d_guard);
    d_taps.resize(lags);
    for (size_t k = 0; k < lags; k++)
        d_taps[k] = cf(a[2 * k] + b[2 * k], a[2 * k + 1] + b[2 * k + 1]) / float(2 * chips);
    return d_taps;
}

const std::vector<float>& golay_correlator::powers(const cf* x, size_t lags)
{
    size_t n = lags + reach() - 1;
    d_a.assign(n + slack, 0);
    for (size_t i = 0; i < n; i++)
        d_a[i] = std::norm(x[i]);
    // A tree of sums, as a running sum would carry rounding and NaNs along the stream.
    for (size_t shift = 1; shift < chips; shift *= 2) {
        n -= shift;
        HWY_DYNAMIC_DISPATCH(fold)(d_a.data(), shift, n);
    }
    d_powers.resize(lags);
    for (size_t k = 0; k < lags; k++)
        d_powers[k] = (d_a[k] + d_a[k + chips + d_guard]) / float(2 * chips);
    return d_powers;
}

} // namespace gr::beamlink::kernels
#endif
