#include "kernels/phy/tap_estimator.h"

#include <algorithm>

namespace gr::beamlink::kernels
{

static double energy(const cf* x, size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += std::norm(std::complex<double>(x[i]));
    return sum;
}

float tap_estimate::snr_db() const
{
    return float(10 * std::log10(energy(taps.data(), taps.size()) / noise));
}

tap_estimate fit_slot(golay_correlator& correlator, const frame_format& format, const cf* x)
{
    // The shifted preambles are orthogonal, so correlation is the fit.
    tap_estimate fit{0, correlator.taps(x, format.guard + 1), 0};
    const double total = energy(x, format.slot_samples());
    const double fitted = frame_format::slot_chips * energy(fit.taps.data(), fit.taps.size());
    // Below the floor, the difference is rounding.
    fit.noise = float(std::max(total - fitted, 1e-6 * total) /
                      double(format.slot_samples() - fit.taps.size()));
    return fit;
}

void drop_insignificant(tap_estimate& fit)
{
    // One noise-only tap in a thousand passes. A real tap that fails is 15 dB below the noise.
    const float least = 7 * fit.noise / frame_format::slot_chips;
    for (cf& tap : fit.taps)
        if (!(std::norm(tap) > least))
            tap = 0;
}

size_t strongest_window(const std::vector<cf>& taps, size_t width)
{
    double change = 0, best = 0;
    size_t start = 0;
    for (size_t k = width; k < taps.size(); k++) {
        change += double(std::norm(taps[k])) - double(std::norm(taps[k - width]));
        if (change > best) {
            best = change;
            start = k - width + 1;
        }
    }
    return start;
}

size_t delay_spread(const tap_estimate& fit)
{
    const std::vector<cf>& taps = fit.taps;
    const double total = energy(taps.data(), taps.size());
    // That costs 0.6 dB, or else is 33 dB down, where no MCS minds it.
    const double wanted = total - std::max(0.15 * fit.noise, 5e-4 * total);
    size_t spread = taps.size() - 1;
    double inside = 0;
    for (size_t first = 0, last = 0; last < taps.size(); last++)
        for (inside += std::norm(taps[last]); first <= last && inside >= wanted; first++) {
            spread = std::min(spread, last - first);
            inside -= std::norm(taps[first]);
        }
    return spread;
}

void keep_strongest(tap_estimate& estimate, size_t width)
{
    std::vector<cf>& taps = estimate.taps;
    size_t begin = strongest_window(taps, width), end = std::min(begin + width, taps.size());
    estimate.noise +=
        float(energy(taps.data(), begin) + energy(taps.data() + end, taps.size() - end));
    while (end - begin > 1 && taps[end - 1] == 0.f)
        end--;
    while (end - begin > 1 && taps[begin] == 0.f)
        begin++;
    taps = std::vector<cf>(taps.begin() + begin, taps.begin() + end);
    estimate.first += begin;
}

} // namespace gr::beamlink::kernels
