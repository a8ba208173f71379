#include "kernels/mac/per_model.h"

#include <algorithm>
#include <cmath>

namespace gr::beamlink::kernels
{
namespace
{

constexpr double first_offset_db = -2, half_below_needed_db = 1.2, least_chance = 1e-4;
constexpr double width_db[] = {0.4, 1.2, 3.0}, top[] = {0.999, 0.9, 0.7, 0.45, 0.2, 0.01};
constexpr double memory_frames = 1000, faint_evidence = 0.01, unlikely = -9;
constexpr size_t forget_every = 128;
constexpr double hope_deviations = 0.7;

double log_prior(size_t width, size_t offset, size_t height)
{
    static const auto of_offset = [] {
        std::array<double, 33> logs;
        for (size_t i = 0; i < logs.size(); i++) {
            const double db = first_offset_db + per_model::step_db * double(i);
            logs[i] = std::log(std::exp(-2 * db * db) + 0.02 * std::exp(-std::abs(db) / 4));
        }
        return logs;
    }();
    return of_offset[offset] - (width ? 2 : 0) - (height ? 3 : 0);
}

} // namespace

per_model::per_model(const std::vector<double>& needed_db)
    : d_beliefs(needed_db.size()), d_chances(needed_db.size())
{
    for (size_t mcs = 0; mcs < needed_db.size(); mcs++) {
        const double half_db = needed_db[mcs] - half_below_needed_db + first_offset_db;
        for (size_t w = 0; w < widths; w++)
            for (size_t i = 0; i < places + offsets - 1; i++) {
                const double db = least_db + step_db * (double(i) - (offsets - 1));
                d_beliefs[mcs].logistic[w][i] =
                    1 / (1 + std::exp((half_db - db) / width_db[w]));
            }
        hope(mcs);
    }
}

size_t per_model::place(double sinr_db)
{
    const double steps = std::nearbyint((sinr_db - least_db) / step_db);
    return steps > 0 ? size_t(std::min(steps, places - 1.)) : 0;
}

void per_model::learn(size_t mcs, const double* sinrs_db, const bool* arrived, size_t frames)
{
    belief& own = d_beliefs.at(mcs);
    size_t counts[places][2] = {};
    for (size_t i = 0; i < frames; i++)
        counts[place(sinrs_db[i])][arrived[i]]++;
    double log_top[tops];
    std::transform(top, top + tops, log_top, [](double x) { return std::log(x); });
    const double log_least = std::log(least_chance);
    for (size_t at = 0; at < places; at++) {
        const double lost = double(counts[at][0]), came = double(counts[at][1]);
        for (size_t w = 0; w < widths && lost + came > 0; w++)
            for (size_t o = 0; o < offsets; o++) {
                const double rise = own.row(w, o)[at], log_rise = std::log(rise);
                for (size_t t = 0; t < tops; t++) {
                    double& sum = own.evidence[w][o][t];
                    sum += came * std::max(log_top[t] + log_rise, log_least);
                    if (lost > 0)
                        sum += lost * std::log(1 - std::max(top[t] * rise, least_chance));
                }
            }
    }
    own.has_evidence = true;
    hope(mcs);
    if ((d_frames += frames) >= forget_every)
        forget();
}

void per_model::forget()
{
    const double share = std::exp(-double(d_frames) / memory_frames);
    d_frames = 0;
    for (size_t mcs = 0; mcs < d_beliefs.size(); mcs++) {
        belief& own = d_beliefs[mcs];
        if (!own.has_evidence)
            continue;
        double least = 0;
        for (const auto& of_width : own.evidence)
            for (const auto& of_offset : of_width)
                least = std::min(least, *std::min_element(of_offset, of_offset + tops));
        own.has_evidence = least < -faint_evidence;
        for (auto& of_width : own.evidence)
            for (auto& of_offset : of_width)
                for (double& sum : of_offset)
                    sum *= own.has_evidence ? share : 0;
        hope(mcs);
    }
}

void per_model::hope(size_t mcs)
{
    const belief& own = d_beliefs[mcs];
    double odds[widths][offsets][tops], most = -INFINITY, total = 0;
    for (size_t w = 0; w < widths; w++)
        for (size_t o = 0; o < offsets; o++)
            for (size_t t = 0; t < tops; t++)
                most =
                    std::max(most, odds[w][o][t] = log_prior(w, o, t) + own.evidence[w][o][t]);

    curve mean{}, square{};
    for (size_t w = 0; w < widths; w++)
        for (size_t o = 0; o < offsets; o++) {
            double height = 0, squared_height = 0;
            for (size_t t = 0; t < tops; t++)
                if (odds[w][o][t] - most > unlikely) {
                    const double weight = std::exp(odds[w][o][t] - most);
                    total += weight;
                    height += weight * top[t];
                    squared_height += weight * top[t] * top[t];
                }
            const double* rise = own.row(w, o);
            for (size_t at = 0; at < (height > 0 ? places : 0); at++) {
                mean[at] += height * rise[at];
                square[at] += squared_height * rise[at] * rise[at];
            }
        }
    for (size_t at = 0; at < places; at++) {
        const double usual = mean[at] / total;
        const double spread = std::sqrt(std::max(square[at] / total - usual * usual, 0.));
        d_chances[mcs][at] = std::clamp(usual + hope_deviations * spread, least_chance, 1.);
    }
}

} // namespace gr::beamlink::kernels
