#include "kernels/mac/forecast.h"

#include <algorithm>
#include <cmath>

namespace gr::beamlink::kernels
{
namespace
{

constexpr double memory_bursts = 30;
// Of a single measurement. Nothing is forecast more surely than this.
constexpr double least_variance = 0.15, most_variance = 100;
// A mean change of less than this is the measurements' noise.
constexpr double least_trend_db = 0.3;
// Unless the measured SINR varies by more than this, in dB², a change is expected to last.
constexpr double ridge = 2;
constexpr double neighbour_weight = 0.5;
constexpr double least_useful_chance = 0.05, deviations = 6;

} // namespace

size_t forecast::octave(double age)
{
    return age >= 2 ? std::min(size_t(std::ilogb(age)), octaves - 1) : 0;
}

void forecast::learn(double x, const double* ages, const double* sinrs_db, size_t frames)
{
    std::array<sums, octaves> burst{};
    for (size_t i = 0; i < frames; i++) {
        sums& own = burst[octave(ages[i])];
        own.count++;
        own.d += sinrs_db[i] - x;
        own.dd += (sinrs_db[i] - x) * (sinrs_db[i] - x);
    }
    for (size_t o = 0; o < octaves; o++) {
        const double seen = burst[o].count > 0, frames_in = std::max(burst[o].count, 1.);
        const double kept = 1 - (seen ? 1 : 0.5) / memory_bursts, d = burst[o].d / frames_in;
        sums& s = d_sums[o];
        s = {kept * s.count + seen,
             kept * s.x + seen * x,
             kept * s.xx + seen * x * x,
             kept * s.d + d,
             kept * s.dd + burst[o].dd / frames_in,
             kept * s.xd + d * x};
    }
}

std::vector<forecast::normal> forecast::expect(double before_db, size_t last_octave) const
{
    std::vector<normal> expected;
    double change = 0, variance = 0;
    for (size_t o = 0; o <= std::min(last_octave, octaves - 1); o++) {
        if (const sums& s = d_sums[o]; s.count > 1e-3) {
            const double n = s.count, x = s.x / n, d = s.d / n, covariance = s.xd / n - x * d;
            const double slope = std::clamp(covariance / (s.xx / n - x * x + ridge), -1., 0.);
            const double own = s.dd / n - d * d * n / (n + 2) + slope * covariance;
            const double share = variance > 0 ? n / (n + neighbour_weight) : 1;
            double trend = d * n / (n + 2) + slope * (before_db - x);
            trend *= trend * trend / (trend * trend + least_trend_db * least_trend_db);
            change += share * (trend - change);
            variance = share * std::max(own, least_variance) + (1 - share) * 2 * variance;
        } else
            variance *= 2;
        expected.push_back(
            {before_db + change, std::clamp(variance, least_variance, most_variance)});
    }
    return expected;
}

std::vector<double> burst_worth(const per_model& model, const forecast& changes,
                                const outlook& known, const double* lengths, size_t most)
{
    const auto& curves = model.chances();
    const size_t rates = curves.size(), lowest = forecast::octave(known.waited);
    const double longest = *std::max_element(lengths, lengths + rates);
    const auto expected = changes.expect(
        known.sinr_db, forecast::octave(known.waited + longest * double(most - 1)));

    std::vector<double> chances(expected.size() * rates), sums(rates * most);
    for (size_t o = lowest; o < expected.size(); o++) {
        const double falls = std::min(1.5 * std::ldexp(1., int(o)) / known.fall_time, 2.);
        const double db = expected[o].mean - known.fall_db * falls - known.back_off_db;
        // From here on, in steps of the grid.
        const double centre = std::clamp((db - per_model::least_db) / per_model::step_db, 0.,
                                         per_model::places - 1.);
        const double spread = std::sqrt(expected[o].variance) / per_model::step_db;
        double total = 0, *const own = &chances[o * rates];
        for (size_t at = 0; at < per_model::places; at++)
            if (const double away = (double(at) - centre) / spread;
                std::abs(away) < deviations) {
                const double density = std::exp(-0.5 * away * away);
                total += density;
                for (size_t r = 0; r < rates; r++)
                    own[r] += density * curves[r][at];
            }
        for (size_t r = 0; r < rates; r++)
            own[r] /= total;
    }
    if (!(*std::max_element(chances.begin(), chances.end()) >= least_useful_chance))
        return sums;
    for (size_t i = lowest * rates; i < chances.size(); i++)
        chances[i] = std::pow(chances[i], known.loss_power);
    for (size_t r = 0; r < rates; r++) {
        double sum = 0;
        for (size_t i = 0; i < most; i++)
            sums[r * most + i] = sum +=
                chances[forecast::octave(known.waited + lengths[r] * double(i)) * rates + r];
    }
    return sums;
}

} // namespace gr::beamlink::kernels
