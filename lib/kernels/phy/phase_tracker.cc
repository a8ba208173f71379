#include "kernels/phy/phase_tracker.h"

#include "kernels/simd/soft_symbols.h"
#include <algorithm>
#include <map>

namespace gr::beamlink::kernels
{
namespace
{

constexpr double turn = 2 * M_PI;

cf back_from(double phase) { return std::polar(1.f, -float(phase)); }

//! The slope of the log-likelihood of a phase, for unknown symbols. Unlike a hard decision's
//! error, it keeps a known gain at the low SNR of coded frames.
class phase_detector
{
public:
    phase_detector(const constellation& modulation, float noise)
        : d_real_only(modulation.bits() == 1)
    {
        const double half_step = modulation.half_step(), levels = modulation.levels();
        // Less noise than this changes no decision, and would be too sharp for the table.
        const double min_variance = half_step * half_step / 25;
        const double variance =
            noise / 2 > min_variance ? std::min(noise / 2., 100.) : min_variance;
        const double reach = (levels - 1) * half_step + 6 * std::sqrt(variance);
        d_means.scale = float(cells / (2 * reach));
        d_weight = 1 / variance;

        double total = 0, power = 0;
        double means[knots + 1];
        for (size_t i = 0; i <= knots; i++) {
            const double y = reach * (2. * i / knots - 1);
            double density = 0, moment = 0;
            for (double level = 1 - levels; level < levels; level += 2) {
                const double miss = y - level * half_step;
                const double likelihood = std::exp(-miss * miss / (2 * variance));
                density += likelihood;
                moment += likelihood * level * half_step;
            }
            means[i] = moment / density;
            total += density;
            power += moment * moment / density;
        }
        for (size_t i = 0; i < cells; i++) {
            const double place = (double(i) + 0.5) * knots / cells;
            const double* near = means + size_t(place);
            d_means.values[i] =
                float(near[0] + (place - std::floor(place)) * (near[1] - near[0]));
        }
        power /= total;
        // The score's mean square, from the axes being independent.
        const double square =
            d_real_only ? variance * power : 2 * (0.5 + variance) * power - 0.5;
        d_information = std::max(square * d_weight * d_weight, 1e-3);
    }

    //! The Fisher information of one symbol, which is the mean gain of its score.
    double information() const { return d_information; }

    double score(const cf* symbols, size_t n, double phase) const
    {
        return d_weight * phase_score(symbols, n, back_from(phase), d_means, d_real_only);
    }

private:
    static constexpr size_t cells = axis_curve::cells, knots = 256;

    bool d_real_only;
    double d_weight, d_information;
    axis_curve d_means; //!< of the level that was transmitted, given what was received
};

//! A table takes as long to make as a short frame to track, so the noise goes in steps of 0.1
//! dB.
const phase_detector& detector_for(const constellation& modulation, float noise)
{
    thread_local std::map<std::pair<unsigned, long>, phase_detector> made;
    const long step =
        std::lround(100 * std::log10(noise > 1e-4f ? std::min(noise, 200.f) : 1e-4f));
    return made
        .try_emplace({modulation.index(), step}, modulation, std::pow(10.f, float(step) / 100))
        .first->second;
}

} // namespace

void phase_tracker::start(double time, double phase, double variance)
{
    d_start = d_now = {time, phase, 0, variance, 0, slope_spread * slope_spread};
}

void phase_tracker::advance(double time)
{
    const double gap = time - d_now.time;
    d_now.time = time;
    d_now.phase += gap * d_now.slope;
    d_now.phase_variance += gap * (2 * d_now.covariance + gap * d_now.slope_variance + d_walk);
    d_now.covariance += gap * d_now.slope_variance;
}

void phase_tracker::track(cf* symbols, const block_layout& layout,
                          const constellation& modulation, float noise)
{
    const phase_detector& detector = detector_for(modulation, noise);
    // Within 32 symbols the expected walk leaves an error of -39 dB, which only a high SNR
    // shows.
    const size_t segment_samples = noise > 0.005f ? 32 : 16;
    d_segments.clear();
    for (size_t begin = 0, end; begin < layout.symbols(); begin = end) {
        // A segment is part of one block, or several whole ones that lie close together.
        const size_t span = layout.pitch <= segment_samples
                                ? segment_samples / layout.pitch * layout.size
                                : std::min(segment_samples, layout.size - begin % layout.size);
        end = std::min(begin + span, layout.symbols());
        advance(double(layout.time_of(begin) + layout.time_of(end - 1)) / 2);

        const double information = detector.information() * double(end - begin);
        const double shrink = 1 / (1 + information * d_now.phase_variance);
        // A large step may start past the detector's straight part, so it looks again from
        // there.
        double pull = 0;
        for (int looks = shrink < 0.5 ? 3 : 1; looks > 0; looks--) {
            const double step = pull * d_now.phase_variance;
            pull = shrink * (detector.score(symbols + begin, end - begin, d_now.phase + step) +
                             information * step);
            if (std::abs(pull * d_now.phase_variance - step) < modulation.half_step() / 24)
                break;
        }
        // A pull of six deviations is interference, or NaN.
        if (pull * pull * d_now.phase_variance < 36) {
            d_now.phase += pull * d_now.phase_variance;
            d_now.slope += pull * d_now.covariance;
            d_now.slope_variance -= information * shrink * d_now.covariance * d_now.covariance;
            d_now.covariance *= shrink;
            d_now.phase_variance *= shrink;
        }
        d_segments.push_back({begin, end, d_now});
    }
    smooth(symbols);
}

void phase_tracker::smooth(cf* symbols)
{
    double phase = d_now.phase, time = d_now.time;
    for (auto part = d_segments.rbegin(); part != d_segments.rend(); ++part) {
        // What the filter would have believed, had it known the final slope.
        const belief& then = part->after;
        const double lever = then.covariance / then.slope_variance;
        const double mean = then.phase + lever * (d_now.slope - then.slope);
        const double variance = then.phase_variance - lever * then.covariance;

        const double gap = time - then.time;
        const double weight = d_walk > 0 ? variance / (variance + gap * d_walk) : 1;
        part->smoothed = phase = mean + weight * (phase - gap * d_now.slope - mean);
        time = then.time;
        turn_back(symbols + part->begin, back_from(phase), part->end - part->begin);
    }
}

double phase_tracker::phase_at(double time) const
{
    if (d_walk == 0 && !(d_now.slope * d_now.slope > 9 * d_now.slope_variance))
        return 0;
    return std::partition_point(d_segments.begin(), d_segments.end() - 1,
                                [=](const segment& part) { return part.after.time < time; })
        ->smoothed;
}

double phase_tracker::cfo() const
{
    return (d_now.phase - d_start.phase) / (d_now.time - d_start.time) / turn;
}

} // namespace gr::beamlink::kernels
