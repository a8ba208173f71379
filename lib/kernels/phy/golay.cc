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

constexpr size_t stage_delays[] = {1, 8, 2, 4, 16, 32, 64};
constexpr float stage_weights[] = {-1, -1, -1, -1, 1, -1, -1};

//! Two values of the correlations with a Golay pair.
struct golay_pair {
    vec a, b;
};

//! The pair at float i behind the stages from First to Last, from the pair before them.
template <size_t First, size_t Last>
HWY_INLINE golay_pair butterflies(const float* a, const float* b, size_t i)
{
    vec later, own;
    if constexpr (Last == First) {
        later = hn::LoadU(wide(), a + i + 2 * stage_delays[Last]);
        own = hn::LoadU(wide(), b + i);
    } else {
        later = butterflies<First, Last - 1>(a, b, i + 2 * stage_delays[Last]).a;
        own = butterflies<First, Last - 1>(a, b, i).b;
    }
    later = stage_weights[Last] < 0 ? hn::Neg(later) : later;
    return {hn::Add(later, own), hn::Sub(later, own)};
}

//! Runs those stages in one pass, which may be in place, and returns how many samples are left.
template <size_t First, size_t Last>
HWY_INLINE size_t run_stages(const float* a, const float* b, float* to_a, float* to_b, size_t n)
{
    for (size_t stage = First; stage <= Last; stage++)
        n -= stage_delays[stage];
    for (size_t i = 0; i < 2 * n; i += lanes) {
        const golay_pair next = butterflies<First, Last>(a, b, i);
        hn::Store(next.a, wide(), to_a + i);
        hn::Store(next.b, wide(), to_b + i);
    }
    return n;
}

//! `a` has n samples, and gets their correlation with Ga. `b` gets that with Gb.
void correlate_with_pair(float* a, float* b, size_t n)
{
    n = run_stages<0, 1>(a, a, a, b, n);
    n = run_stages<2, 3>(a, b, a, b, n);
    run_stages<4, 6>(a, b, a, b, n);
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
HWY_EXPORT(correlate_with_pair);
HWY_EXPORT(fold);

namespace
{

constexpr size_t chips = frame_format::golay_chips;

//! Leaves the correlations of x with Ga and Gb, at n - 127 lags, interleaved in a and b.
void correlate(const cf* x, size_t n, aligned_vector<float>& a, aligned_vector<float>& b)
{
    a.resize(std::max(a.size(), 2 * n + slack));
    b.resize(a.size());
    std::copy_n(reinterpret_cast<const float*>(x), 2 * n, a.begin());
    HWY_DYNAMIC_DISPATCH(correlate_with_pair)(a.data(), b.data(), n);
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

void golay_correlator::subtract_preamble(const cf* taps, cf* slot)
{
    // Correlating the taps backwards gives their convolution, backwards.
    const size_t half = chips + d_guard;
    d_taps.assign(half + chips - 1, 0);
    std::reverse_copy(taps, taps + d_guard + 1, &d_taps[chips - 1]);
    correlate(d_taps.data(), d_taps.size(), d_a, d_b);
    for (size_t i = 0, back = 2 * half - 2; i < half; i++, back -= 2) {
        slot[i] -= cf(d_a[back], d_a[back + 1]);
        slot[half + i] -= cf(d_b[back], d_b[back + 1]);
    }
}

const std::vector<float>& golay_correlator::powers(const cf* x, size_t lags)
{
    size_t n = lags + reach() - 1;
    d_a.resize(std::max(d_a.size(), n + slack));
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
