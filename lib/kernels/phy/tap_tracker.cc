#include "kernels/phy/tap_tracker.h"

#include "kernels/phy/phase_tracker.h"
#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::beamlink::kernels
{
namespace
{

constexpr double speeds[] = {0, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3}; // radians a sample
constexpr size_t taps_that_judge = 4;
// A tap that has faded still moves. So each counts as having this share of the mean power more.
constexpr double min_share = 0.1;

} // namespace

void tap_tracker::start(const std::vector<cf>& taps, float error, std::vector<double> times,
                        std::vector<double> phases, bool phase_noise)
{
    d_start = taps;
    d_error = error;
    d_phase_noise = phase_noise;
    d_times = std::move(times);
    d_phases = std::move(phases);
    d_variances.assign(d_times.size(), INFINITY);
    d_place = 0;
    d_taps.clear();
    for (size_t s = 0; s < d_times.size(); s++)
        d_taps.insert(d_taps.end(), taps.begin(), taps.end());
    d_measured = d_taps;
}

void tap_tracker::measure(size_t segment, const cf* taps, double variance)
{
    std::copy_n(taps, d_start.size(), &d_measured[segment * d_start.size()]);
    d_variances[segment] = variance;
}

void tap_tracker::update()
{
    update_phases();
    update_taps();
}

//! The forward pass, which leaves the log-likelihood of each track's measurements.
void tap_tracker::filter(size_t stride, double scale)
{
    d_steps.resize(d_times.size() * d_tracks.size());
    step* kept = d_steps.data();
    for (size_t s = 0; s < d_times.size(); s++) {
        const double gap = d_times[s] - (s ? d_times[s - 1] : 0),
                     error = scale * d_variances[s];
        const bool takes_log = s % 8 == 7 || s + 1 == d_times.size();
        for (track& t : d_tracks) {
            double &variance = t.model.value, &slope_variance = t.model.slope;
            const double bend = gap * t.model.bend;
            t.value += gap * t.slope;
            variance += gap * (2 * t.covariance + gap * (slope_variance + bend * (1. / 3)) +
                               t.model.walk);
            t.covariance += gap * (slope_variance + bend / 2);
            slope_variance += bend;

            const double spread = variance + error, weight = 1 / spread;
            const cd pull = (t.measured[s * stride] - t.value) * weight;
            *kept++ = {t.value, pull, variance, t.covariance, weight};
            t.likelihood -= std::norm(pull) * spread;
            t.spreads *= spread;
            if (takes_log)
                t.likelihood -= std::log(std::exchange(t.spreads, 1));
            t.value += variance * pull;
            t.slope += t.covariance * pull;
            slope_variance -= t.covariance * t.covariance * weight;
            t.covariance *= 1 - variance * weight;
            variance *= 1 - variance * weight;
        }
    }
}

// The backward pass in Bryson and Frazier's form, which inverts no covariance.
void tap_tracker::smooth(size_t track, cd* out, size_t stride) const
{
    cd on_value = 0, on_slope = 0;
    for (size_t s = d_times.size(); s-- > 0;) {
        const step& now = d_steps[s * d_tracks.size() + track];
        on_value +=
            now.pull - (now.variance * on_value + now.covariance * on_slope) * now.weight;
        out[s * stride] = now.value + now.variance * on_value + now.covariance * on_slope;
        on_slope += (d_times[s] - (s ? d_times[s - 1] : 0)) * on_value;
    }
}

void tap_tracker::update_phases()
{
    const size_t count = d_start.size(), segments = d_times.size();
    std::vector<cd> phases(segments);
    for (size_t s = 0; s < segments; s++) {
        cd match = 0;
        for (size_t k = s * count; k < (s + 1) * count; k++)
            match += d_measured[k] * std::conj(d_taps[k]);
        phases[s] = d_phases[s] + std::arg(match);
    }
    constexpr double slope = phase_tracker::slope_spread * phase_tracker::slope_spread;
    constexpr double walk = phase_tracker::walk_variance;
    const double value = d_error / 2;
    const motion models[] = {{value, 0, 0, 0},
                             {value, slope, 0, 0},
                             {value, slope, walk / 5, 0},
                             {value, slope, walk, 0}};
    d_tracks.clear();
    for (size_t i = 0; i < (d_phase_noise ? 4 : 2); i++)
        d_tracks.push_back({phases.data(), 0, models[i]});
    filter(1, 0.5);
    size_t best = 0;
    for (size_t i = 1; i < d_tracks.size(); i++)
        best = d_tracks[i].likelihood > d_tracks[best].likelihood ? i : best;
    smooth(best, phases.data(), 1);
    for (size_t s = 0; s < segments; s++) {
        const cd back = std::polar(1., d_phases[s] - phases[s].real());
        d_phases[s] = phases[s].real();
        for (size_t k = s * count; k < (s + 1) * count; k++)
            d_measured[k] *= back;
    }
}

tap_tracker::motion tap_tracker::tap_motion(size_t tap, double speed) const
{
    const double slope =
        speed * speed * (std::norm(d_start[tap]) + min_share / double(d_start.size()));
    // A tap that the preamble did not show is likely to be nothing at all.
    return {d_start[tap] == 0.f ? d_error / 2 : d_error, slope, 0, slope * speed};
}

void tap_tracker::update_taps()
{
    const size_t count = d_start.size(), judges = std::min(count, taps_that_judge);
    std::vector<size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](size_t a, size_t b) {
        return std::norm(d_start[a]) > std::norm(d_start[b]);
    });
    const auto add = [&](size_t k, double speed) {
        d_tracks.push_back({&d_measured[k], d_start[k], tap_motion(k, speed)});
    };
    d_tracks.clear();
    for (double speed : speeds)
        for (size_t j = 0; j < judges; j++)
            add(order[j], speed);
    filter(count, 1);
    double best = 0, best_fit = -INFINITY;
    for (size_t i = 0; i < std::size(speeds); i++) {
        double fit = 0;
        for (size_t j = 0; j < judges; j++)
            fit += d_tracks[i * judges + j].likelihood;
        if (fit > best_fit) {
            best_fit = fit;
            best = speeds[i];
        }
    }
    d_tracks.clear();
    for (size_t k = 0; k < count; k++)
        add(k, best);
    filter(count, 1);
    for (size_t k = 0; k < count; k++)
        smooth(k, &d_taps[k], count);
}

//! The first of the two segments that a time is interpolated from, and the second's weight.
std::pair<size_t, double> tap_tracker::place(double time) const
{
    if (d_times.size() == 1)
        return {0, 0};
    size_t& s = d_place;
    while (s > 0 && time < d_times[s])
        s--;
    while (s + 2 < d_times.size() && time >= d_times[s + 1])
        s++;
    return {s, std::clamp((time - d_times[s]) / (d_times[s + 1] - d_times[s]), -1., 2.)};
}

double tap_tracker::phase_at(double time) const
{
    const auto [s, weight] = place(time);
    return weight ? d_phases[s] + weight * (d_phases[s + 1] - d_phases[s]) : d_phases[s];
}

void tap_tracker::taps_at(double time, cf* taps) const
{
    const size_t count = d_start.size();
    const auto [s, weight] = place(time);
    const cd *before = &d_taps[s * count], *after = weight ? before + count : before;
    for (size_t k = 0; k < count; k++)
        taps[k] = cf(before[k] + weight * (after[k] - before[k]));
}

double tap_tracker::speed() const
{
    // Segments in which the taps were lost count for little.
    const size_t count = d_start.size();
    double sum = 0, weights = 0;
    for (size_t s = 1; s < d_times.size(); s++) {
        const double gap = d_times[s] - d_times[s - 1], weight = 1 / d_variances[s];
        for (size_t k = s * count; k < (s + 1) * count; k++)
            sum += weight * std::norm(d_taps[k] - d_taps[k - count]) / (gap * gap);
        weights += weight;
    }
    return weights > 0 && std::isfinite(sum) ? std::sqrt(sum / weights) : 0;
}

} // namespace gr::beamlink::kernels
