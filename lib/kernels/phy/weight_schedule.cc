#include "kernels/phy/weight_schedule.h"

#include "kernels/require.h"
#include <gnuradio/beamlink/channel_model.h>
#include <algorithm>
#include <limits>

namespace gr::beamlink::kernels
{

constexpr uint64_t forever = std::numeric_limits<uint64_t>::max();

weight_schedule::weight_schedule(std::vector<cf> weights, bool scheduled, size_t streams)
    : d_weights(std::move(weights)), d_covered(scheduled ? 0 : forever)
{
    in_range("the number of weights", d_weights.size() / streams, 1,
             channel_model::max_elements);
    check_values(d_weights.data());
}

void weight_schedule::check_values(const cf* weights) const
{
    const cf* end = weights + d_weights.size();
    require(std::all_of(weights, end, finite<float>), "a weight is not finite");
    require(std::any_of(weights, end, [](cf w) { return w != 0.f; }), "all weights are zero");
}

void weight_schedule::check(const std::vector<cf>& weights, std::optional<uint64_t> time,
                            const slot_grid& slots) const
{
    const size_t n = d_weights.size(), vectors = weights.size() / n;
    if (weights.size() % n || (vectors != 1 && vectors != slots.count) || vectors == 0)
        throw std::invalid_argument("got " + std::to_string(weights.size()) + " weights for " +
                                    std::to_string(n) + " elements");
    require(vectors == 1 || (time && slots.length),
            "several weight vectors need a time and a length");
    require(!time || d_changes.size() + vectors <= std::min(max_changes, max_weights / n),
            "too many weights are waiting for their time; send commands closer to their time");
    for (size_t i = 0; i < vectors; i++)
        check_values(&weights[i * n]);
}

void weight_schedule::add(const std::vector<cf>& weights, std::optional<uint64_t> time,
                          const slot_grid& slots)
{
    check(weights, time, slots);
    const size_t n = d_weights.size(), vectors = weights.size() / n;
    if (!time)
        d_changes.erase(std::nullopt);
    for (size_t i = 0; i < vectors; i++)
        d_changes.emplace_hint(
            d_changes.end(), time ? std::optional(*time + slots.start_of(i)) : std::nullopt,
            std::vector<cf>(weights.begin() + i * n, weights.begin() + (i + 1) * n));
    if (time)
        d_covered =
            std::max(d_covered, slots.length ? *time + slots.start_of(slots.count) : forever);
}

size_t weight_schedule::pass(uint64_t time, bool inside_frame, bool framed, size_t n)
{
    if (!inside_frame) {
        if (time >= d_covered)
            return 0;
        for (auto due = d_changes.begin(); due != d_changes.end() && due->first <= time;
             due = d_changes.erase(due)) {
            d_late += due->first && *due->first < std::min(d_passed, time);
            d_weights = std::move(due->second);
        }
        if (!framed) {
            const uint64_t next = d_changes.empty() ? forever : *d_changes.begin()->first;
            n = size_t(std::min<uint64_t>(n, std::min(next, d_covered) - time));
        }
    }
    d_passed = time + n;
    return n;
}

} // namespace gr::beamlink::kernels
