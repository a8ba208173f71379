#include "kernels/channel/algorithm.h"
#include "kernels/simd/streams.h"
#include <algorithm>
#include <numeric>

namespace gr::beamlink::kernels
{
namespace
{

class path_algorithm : public channel_algorithm
{
public:
    explicit path_algorithm(const channel_shape& shape)
        : d_shape(shape), d_sums(shape.max_paths, piece() + max_spread),
          d_filtered(shape.max_paths, piece())
    {
    }

    void set_routes(std::vector<route> routes) override
    {
        d_routes = std::move(routes);
        d_paths.resize(d_routes.size());
        d_order.resize(d_routes.size());
        std::iota(d_order.begin(), d_order.end(), 0);
        std::stable_sort(d_order.begin(), d_order.end(), [&](size_t a, size_t b) {
            return d_routes[a].filter.first < d_routes[b].filter.first;
        });
        d_groups.clear();
        d_onto_paths.clear();
        for (size_t place = 0; place < d_order.size(); place++) {
            const route& r = d_routes[d_order[place]];
            const size_t oldest = r.filter.first + r.filter.taps.size() - 1;
            if (d_groups.empty() || d_groups.back().count == max_in_group ||
                oldest - d_groups.back().newest > max_spread)
                d_groups.push_back({place, 0, r.filter.first, oldest});
            d_groups.back().count++;
            d_groups.back().oldest = std::max(d_groups.back().oldest, oldest);
            d_onto_paths.insert(d_onto_paths.end(), r.in, r.in + d_shape.inputs);
        }
    }

    void set_gains(const channel_model::gains& from, const channel_model::gains& to,
                   uint64_t samples) override
    {
        const size_t paths = d_routes.size();
        d_moving = from != to;
        d_gains.resize(paths);
        d_slopes.resize(paths);
        d_onto_elements.resize(d_shape.outputs * paths);
        for (size_t l = 0; l < paths; l++) {
            d_gains[l] = cf(from[l]);
            d_slopes[l] = cf((to[l] - from[l]) / double(samples));
            for (size_t m = 0; m < d_shape.outputs; m++)
                d_onto_elements[m * paths + l] =
                    d_routes[l].out[m] * (d_moving ? 1 : d_gains[l]);
        }
    }

    void apply(const row* in, const row* out, uint64_t offset, size_t n) override
    {
        for (const group& g : d_groups)
            gather(g, in, n);
        for (size_t l = 0; d_moving && l < d_routes.size(); l++)
            ramp(d_paths[l], d_gains[l], d_slopes[l], offset, n);
        mix(d_paths.data(), d_routes.size(), d_onto_elements.data(), out, d_shape.outputs, n);
    }

private:
    //! Paths of like delay, which share one pass over the input.
    struct group {
        size_t first, count;   //!< in d_order
        size_t newest, oldest; //!< the delays that they read
    };
    static constexpr size_t max_in_group = 4, max_spread = 128;

    //! Points d_paths at the elements' signals, summed onto each of these paths and delayed.
    void gather(const group& g, const row* in, size_t n)
    {
        d_rows.clear();
        for (size_t k = 0; k < d_shape.inputs; k++)
            d_rows.push_back(in[k] - g.oldest);
        mix(d_rows.data(), d_shape.inputs, &d_onto_paths[g.first * d_shape.inputs],
            d_sums.data() + g.first, g.count, n + g.oldest - g.newest);

        for (size_t place = g.first; place < g.first + g.count; place++) {
            const size_t l = d_order[place];
            const delay_filter& filter = d_routes[l].filter;
            const row delayed = d_sums[place] + (g.oldest - filter.first);
            d_paths[l] = filter.taps.size() == 1 ? delayed : d_filtered[l];
            if (filter.taps.size() == 1)
                continue;
            d_rows.clear();
            for (size_t i = 0; i < filter.taps.size(); i++)
                d_rows.push_back(delayed - i);
            d_taps.assign(filter.taps.begin(), filter.taps.end());
            mix(d_rows.data(), d_taps.size(), d_taps.data(), &d_paths[l], 1, n);
        }
    }

    channel_shape d_shape;
    std::vector<route> d_routes;
    std::vector<size_t> d_order; //!< routes by delay
    std::vector<group> d_groups;
    bool d_moving = false;
    std::vector<cf> d_gains, d_slopes, d_onto_paths, d_onto_elements, d_taps;
    std::vector<row> d_rows, d_paths;
    planar d_sums, d_filtered;
};

} // namespace

std::unique_ptr<channel_algorithm> make_path_algorithm(const channel_shape& shape)
{
    return std::make_unique<path_algorithm>(shape);
}

} // namespace gr::beamlink::kernels
