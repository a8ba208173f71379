#include <gnuradio/beamlink/channel_model.h>

#include "kernels/hash.h"
#include "kernels/require.h"
#include <algorithm>
#include <limits>

namespace gr::beamlink
{
using namespace kernels;

namespace
{

constexpr double two_pi = 2 * M_PI;
constexpr size_t jakes_sinusoids = 64;
// A chord over this angle stays within 3e-4 of its arc.
constexpr double radians_between_knots = 0.05;
constexpr double max_knot_spacing = 65536;

std::complex<double> turn(double cycles)
{
    return std::polar(1.0, two_pi * (cycles - std::floor(cycles)));
}

double amplitude(const shadow& s, double time)
{
    const double depth = std::clamp(std::min(time - s.start, s.end - time) / s.ramp, 0.0, 1.0);
    return std::pow(10.0, -s.loss_db * depth * depth * (3 - 2 * depth) / 20);
}

void check(const path& p, size_t nt, size_t nr)
{
    require(p.tx.size() == nt && p.rx.size() == nr, "a path needs a response for each element");
    require(finite(p.gain) && finite(p.slope) &&
                std::all_of(p.tx.begin(), p.tx.end(), finite<float>) &&
                std::all_of(p.rx.begin(), p.rx.end(), finite<float>),
            "a path's gain or response is not finite");
    require(std::abs(p.doppler) <= 0.5, "a path's Doppler shift is past half the sample rate; "
                                        "lower the speed, or raise the sample rate");
    design_delay(p.delay_samples);
}

} // namespace

delay_filter design_delay(double delay_samples)
{
    require(delay_samples >= 0 && delay_samples <= channel_model::max_delay_samples,
            "a delay must be 0 to 65536 samples");
    const double whole = std::floor(delay_samples);
    if (whole == delay_samples)
        return {size_t(whole), {1.f}};
    require(whole >= delay_filter::lead, "a fractional delay must be over 7 samples");

    constexpr double half_width = delay_filter::lead + 1, kaiser_beta = 4.5;
    static const double peak = std::cyl_bessel_i(0.0, kaiser_beta);
    delay_filter filter{size_t(whole) - delay_filter::lead, {}};
    for (size_t i = 0; i < 2 * half_width; i++) {
        const double x = double(filter.first + i) - delay_samples, edge = x / half_width;
        const double window = std::cyl_bessel_i(0.0, kaiser_beta * std::sqrt(1 - edge * edge));
        filter.taps.push_back(float(std::sin(M_PI * x) / (M_PI * x) * window / peak));
    }
    return filter;
}

channel_model::channel_model(size_t nt, size_t nr, std::vector<channel_step> steps, fading fade,
                             size_t latency_samples)
    : d_nt(in_range("the transmit element count", nt, 1, max_elements)),
      d_nr(in_range("the receive element count", nr, 1, max_elements)),
      d_latency(latency_samples), d_steps(std::move(steps)), d_fading(fade)
{
    require(!d_steps.empty() && d_steps[0].start == 0,
            "a channel's first step must start at time 0");
    require(fade.doppler >= 0 && fade.doppler <= 0.5,
            "the Doppler spread must be 0 to half the sample rate");
    size_t max_paths = 0;
    for (size_t i = 0; i < d_steps.size(); i++) {
        const channel_step& step = d_steps[i];
        require(i == 0 || step.start > d_steps[i - 1].start, "steps must be in order of time");
        for (const path& p : step.paths)
            check(p, nt, nr);
        for (const shadow& s : step.shadows)
            require(s.path < step.paths.size() && s.ramp > 0 && std::isfinite(s.ramp) &&
                        s.end >= s.start && std::isfinite(s.loss_db) && s.loss_db >= -300,
                    "a shadow needs a path, a ramp, a loss, and an end after its start");
        max_paths = std::max(max_paths, step.paths.size());
        d_knot_spacing.push_back(knot_spacing(step));
    }

    // Evenly spaced arrivals on a half circle, so that no two share a frequency and one run's
    // time average is the Jakes autocorrelation. The offset tells the paths apart.
    d_jakes.resize(fade.doppler > 0 ? max_paths : 0);
    for (size_t l = 0; l < d_jakes.size(); l++) {
        const uint64_t key = stream_key(fade.seed, purpose::jakes, l);
        const double offset = uniform(splitmix(key, jakes_sinusoids));
        for (size_t i = 0; i < jakes_sinusoids; i++)
            d_jakes[l].push_back(
                {fade.doppler * std::cos(M_PI * (i + offset) / jakes_sinusoids),
                 uniform(splitmix(key, i))});
    }
}

uint64_t channel_model::knot_spacing(const channel_step& step) const
{
    double doppler = 0, spacing = max_knot_spacing;
    bool moves = !step.shadows.empty();
    for (const path& p : step.paths) {
        doppler = std::max(doppler, std::abs(p.doppler) + d_fading.doppler);
        moves |= p.slope != 0.0;
    }
    if (doppler > 0)
        spacing = std::min(spacing, radians_between_knots / (two_pi * doppler));
    for (const shadow& s : step.shadows)
        spacing = std::min(spacing, std::max(s.ramp / 128, 16.0));
    return moves || doppler > 0 ? uint64_t(std::max(spacing, 1.0)) : 0;
}

size_t channel_model::step_at(uint64_t time) const
{
    const auto next = std::upper_bound(d_steps.begin(), d_steps.end(), time,
                                       [](uint64_t t, const auto& s) { return t < s.start; });
    return next - d_steps.begin() - 1;
}

channel_model::interval channel_model::interval_at(uint64_t time) const
{
    const size_t step = step_at(time);
    interval span{step, d_steps[step].start,
                  step + 1 < d_steps.size() ? d_steps[step + 1].start
                                            : std::numeric_limits<uint64_t>::max(),
                  d_knot_spacing[step] == 0};
    const auto cut = [&](uint64_t origin, uint64_t spacing) {
        if (spacing == 0)
            return;
        const uint64_t begin = time - (time - origin) % spacing;
        span.begin = std::max(span.begin, begin);
        span.end = std::min(span.end, begin + spacing);
    };
    cut(d_steps[step].start, d_knot_spacing[step]);
    cut(0, d_fading.coherence_samples);
    return span;
}

channel_model::gains channel_model::gains_at(uint64_t time) const
{
    const size_t step = step_at(time);
    return evaluate(step, time, time, phasors_at(step, time));
}

std::vector<channel_model::gains>
channel_model::gains_along(const std::vector<uint64_t>& times) const
{
    std::vector<gains> all;
    gains turns, factors;
    for (size_t i = 0; i < times.size(); i++) {
        const size_t step = step_at(times[i]);
        require(step == step_at(times[0]) && (i == 0 || times[i] >= times[i - 1]),
                "the times must rise, and lie within one step");
        const bool is_even = i > 1 && times[i] - times[i - 1] == times[1] - times[0];
        if (is_even && factors.empty())
            factors = phasors_at(step, times[1] - times[0], true);
        for (size_t k = 0; is_even && k < turns.size(); k++)
            turns[k] *= factors[k];
        if (!is_even)
            turns = phasors_at(step, times[i]);
        all.push_back(evaluate(step, times[i], times[i], turns));
    }
    return all;
}

channel_model::gains channel_model::gains_at_end(const interval& span) const
{
    const uint64_t end = span.constant ? span.begin : span.end;
    return evaluate(span.step, end, span.begin, phasors_at(span.step, end));
}

std::pair<channel_model::gains, channel_model::gains>
channel_model::gains_over(const interval& span, phasors& kept) const
{
    const gains first =
        evaluate(span.step, span.begin, span.begin, recur(span.step, span.begin, kept));
    if (span.constant)
        return {first, first};
    return {first, evaluate(span.step, span.end, span.begin, recur(span.step, span.end, kept))};
}

channel_model::gains channel_model::phasors_at(size_t index, uint64_t time, bool steps) const
{
    const channel_step& step = d_steps[index];
    gains turns;
    for (size_t l = 0; l < step.paths.size(); l++) {
        turns.push_back(turn(step.paths[l].doppler * double(steps ? time : time - step.start)));
        for (size_t i = 0; !d_jakes.empty() && i < jakes_sinusoids; i++) {
            const sinusoid& s = d_jakes[l][i];
            turns.push_back(
                turn(s.cycles_per_sample * double(time) + (steps ? 0 : s.phase_cycles)));
        }
    }
    return turns;
}

// Each run of knots starts from exact phasors, so a value depends on its time alone.
channel_model::gains channel_model::recur(size_t step, uint64_t time, phasors& kept) const
{
    constexpr uint64_t run = 64;
    const uint64_t spacing = d_knot_spacing[step], start = d_steps[step].start;
    if (spacing == 0 || (time - start) % spacing != 0)
        return phasors_at(step, time);
    const uint64_t knot = (time - start) / spacing;
    const bool is_new = kept.factors.empty() || kept.step != step;
    if (is_new)
        kept.factors = phasors_at(step, spacing, true);
    if (is_new || knot < kept.knot || knot / run != kept.knot / run) {
        kept.step = step;
        kept.knot = knot / run * run;
        kept.now = phasors_at(step, start + kept.knot * spacing);
    }
    for (; kept.knot < knot; kept.knot++)
        for (size_t i = 0; i < kept.now.size(); i++)
            kept.now[i] *= kept.factors[i];
    return kept.now;
}

channel_model::gains channel_model::evaluate(size_t index, uint64_t time, uint64_t block_time,
                                             const gains& turns) const
{
    const channel_step& step = d_steps[index];
    const double elapsed = double(time - step.start);
    gains result(step.paths.size());
    auto next = turns.begin();
    for (size_t l = 0; l < step.paths.size(); l++) {
        const path& p = step.paths[l];
        std::complex<double> gain = (p.gain + p.slope * elapsed) * *next++;
        if (d_fading.coherence_samples) {
            const uint64_t key = stream_key(d_fading.seed, purpose::block_fading, l);
            const uint64_t block = block_time / d_fading.coherence_samples;
            gain *= std::sqrt(-std::log(uniform(splitmix(key, 2 * block)))) *
                    turn(uniform(splitmix(key, 2 * block + 1)));
        }
        if (!d_jakes.empty()) {
            std::complex<double> sum = 0;
            for (size_t i = 0; i < jakes_sinusoids; i++)
                sum += *next++;
            gain *= sum / std::sqrt(double(jakes_sinusoids));
        }
        result[l] = gain;
    }
    for (const shadow& s : step.shadows)
        result[s.path] *= amplitude(s, double(time));
    return result;
}

} // namespace gr::beamlink
