#include "kernels/channel/matrix_algorithm.h"

#include "kernels/simd/streams.h"
#include <algorithm>
#include <numeric>
#include <tuple>

namespace gr::beamlink::kernels
{

static auto identity(const delay_filter& f) { return std::tie(f.first, f.taps); }

matrix_algorithm::matrix_algorithm(const channel_shape& shape, size_t piece)
    : d_shape(shape), d_cluster(shape.inputs * shape.outputs), d_far_end(shape.outputs, piece)
{
}

void matrix_algorithm::set_routes(std::vector<route> routes)
{
    d_routes = std::move(routes);
    d_built[0] = d_built[1] = false;
    d_delays.clear();
    for (const route& r : d_routes)
        for (size_t i = 0; i < r.filter.taps.size(); i++)
            d_delays.push_back(r.filter.first + i);
    std::sort(d_delays.begin(), d_delays.end());
    d_delays.erase(std::unique(d_delays.begin(), d_delays.end()), d_delays.end());

    d_order.resize(d_routes.size());
    std::iota(d_order.begin(), d_order.end(), 0);
    std::stable_sort(d_order.begin(), d_order.end(), [&](size_t a, size_t b) {
        return identity(d_routes[a].filter) < identity(d_routes[b].filter);
    });
}

void matrix_algorithm::set_gains(const channel_model::gains& from,
                                 const channel_model::gains& to, uint64_t samples)
{
    // A line mostly starts where the last one ended.
    if (d_built[1 - d_from] && d_bank_gains[1 - d_from] == from)
        d_from = 1 - d_from;
    build(d_from, from);
    d_slope = from == to ? 0.f : 1.f / float(samples);
    if (d_slope > 0)
        build(1 - d_from, to);
}

void matrix_algorithm::build(size_t bank, const channel_model::gains& gains)
{
    if (d_built[bank] && d_bank_gains[bank] == gains)
        return;
    const size_t size = d_cluster.size();
    d_matrices.assign(d_delays.size() * size, 0);
    for (auto next = d_order.begin(); next != d_order.end();) {
        // Rays of one delay are summed before they are spread over its taps.
        const delay_filter& delay = d_routes[*next].filter;
        std::fill(d_cluster.begin(), d_cluster.end(), 0);
        for (; next != d_order.end() && identity(d_routes[*next].filter) == identity(delay);
             ++next) {
            const route& r = d_routes[*next];
            for (size_t m = 0; m < d_shape.outputs; m++) {
                const cf gain = cf(gains[*next]) * r.out[m];
                for (size_t k = 0; k < d_shape.inputs; k++)
                    d_cluster[m * d_shape.inputs + k] += gain * r.in[k];
            }
        }
        const size_t tap =
            std::lower_bound(d_delays.begin(), d_delays.end(), delay.first) - d_delays.begin();
        for (size_t i = 0; i < delay.taps.size(); i++)
            for (size_t j = 0; j < size; j++)
                d_matrices[(tap + i) * size + j] += delay.taps[i] * d_cluster[j];
    }
    load_bank(bank, d_matrices);
    d_bank_gains[bank] = gains;
    d_built[bank] = true;
}

void matrix_algorithm::apply(const row* in, const row* out, uint64_t offset, size_t n)
{
    take_input(in, n);
    filter(d_from, out, n);
    if (d_slope == 0)
        return;
    filter(1 - d_from, d_far_end.data(), n);
    for (size_t m = 0; m < d_shape.outputs; m++)
        crossfade(out[m], d_far_end[m], d_slope, offset, n);
}

} // namespace gr::beamlink::kernels
