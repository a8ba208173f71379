#include "kernels/phy/peak_timing.h"

#include "kernels/phy/pulse_interpolator.h"
#include <algorithm>
#include <array>

namespace gr::beamlink::kernels
{
namespace
{

using cd = std::complex<double>;

constexpr ptrdiff_t reach = 24; // taps on each side of a peak that count
// A path that has this share of the strongest one's size is still worth following.
constexpr double strong_share = 0.6;
// The share of the power around a peak that one path must explain.
constexpr double lone_share = 0.95;

double sinc(double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); }

//! A pulse at the taps around a peak, for each of several delays from -span to span.
template <size_t Delays>
struct pulse_table {
    template <class Pulse>
    pulse_table(double span, Pulse pulse) : span(span)
    {
        for (size_t d = 0; d < Delays; d++)
            for (ptrdiff_t k = -reach; k <= reach; k++)
                values[k + reach][d] = pulse(double(k) - delay(d));
    }

    double delay(size_t d) const { return span * (2 * double(d) / (Delays - 1) - 1); }

    struct matches {
        std::array<double, Delays> re{}, im{}, energy{};
        double power(size_t d) const { return re[d] * re[d] + im[d] * im[d]; }
    };

    matches match(const cd* taps, ptrdiff_t count, ptrdiff_t peak) const
    {
        matches sums;
        for (ptrdiff_t k = std::max(-reach, -peak); k <= reach && peak + k < count; k++)
            for (size_t d = 0; d < Delays; d++) {
                const double value = values[k + reach][d];
                sums.re[d] += value * taps[peak + k].real();
                sums.im[d] += value * taps[peak + k].imag();
                sums.energy[d] += value * value;
            }
        return sums;
    }

    double span, values[2 * reach + 1][Delays];
};

size_t strongest_of(const cd* taps, size_t first, size_t end)
{
    const auto weaker = [](cd a, cd b) { return std::norm(a) < std::norm(b); };
    return size_t(std::max_element(taps + first, taps + end, weaker) - taps);
}

} // namespace

double peak_near(const cd* taps, size_t count, size_t tap)
{
    static const pulse_table<129> sincs(1, sinc);
    const auto sums = sincs.match(taps, ptrdiff_t(count), ptrdiff_t(tap));
    size_t best = 0;
    for (size_t d = 1; d < sums.re.size(); d++)
        best = sums.power(d) > sums.power(best) ? d : best;
    return double(tap) + sincs.delay(best);
}

std::pair<double, bool> followed_peak(const cd* taps, size_t count, size_t tap, bool follow,
                                      bool is_sure)
{
    const size_t strongest = strongest_of(taps, 0, count);
    if (!follow || tap < 3 || tap + 3 >= count)
        return {peak_near(taps, count, strongest), false};
    size_t near = strongest_of(taps, tap - 3, tap + 4);
    if (is_sure && std::abs(taps[tap]) > strong_share * std::abs(taps[near]))
        near = tap;
    const bool is_followed = std::abs(taps[near]) > strong_share * std::abs(taps[strongest]);
    return {peak_near(taps, count, is_followed ? near : strongest), is_followed};
}

void centre_strongest(cd* taps, size_t count)
{
    // The two RRC filters make a raised cosine. The offset keeps off its removable poles.
    static const pulse_table<41> pulses(0.5, [](double t) {
        const double x = 2 * pulse_roll_off * (t + 1e-9);
        return sinc(t + 1e-9) * std::cos(M_PI / 2 * x) / (1 - x * x);
    });
    const auto peak = ptrdiff_t(strongest_of(taps, 0, count)), end = ptrdiff_t(count);
    const auto sums = pulses.match(taps, end, peak);
    const auto explained = [&](size_t d) { return sums.power(d) / sums.energy[d]; };
    size_t best = 0;
    for (size_t d = 1; d < sums.re.size(); d++)
        best = explained(d) > explained(best) ? d : best;
    // Two paths on neighbouring taps look much like one between them, but no timing joins them.
    double near = 0;
    for (ptrdiff_t k = std::max<ptrdiff_t>(peak - 2, 0); k < std::min(peak + 3, end); k++)
        near += std::norm(taps[k]);
    if (explained(best) < lone_share * near)
        return;
    const cd gain = cd(sums.re[best], sums.im[best]) / sums.energy[best];
    for (ptrdiff_t k = std::max(-reach, -peak); k <= reach && peak + k < end; k++)
        taps[peak + k] -= gain * pulses.values[k + reach][best];
    taps[peak] += gain;
}

} // namespace gr::beamlink::kernels
