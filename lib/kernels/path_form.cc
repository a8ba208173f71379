#include "kernels/channel_form.h"
#include "kernels/streams.h"

namespace gr::beamlink::kernels
{
namespace
{

class path_form : public channel_form
{
public:
    explicit path_form(const channel_shape& shape)
        : d_shape(shape), d_paths(shape.most_paths, piece()),
          d_unfiltered(1, piece() + 2 * delay_filter::lead + 1)
    {
    }

    void set_routes(std::vector<route> routes) override { d_routes = std::move(routes); }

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
        for (size_t l = 0; l < d_routes.size(); l++) {
            gather(d_routes[l], in, d_paths[l], n);
            if (d_moving)
                ramp(d_paths[l], d_gains[l], d_slopes[l], offset, n);
        }
        mix(d_paths.data(), d_routes.size(), d_onto_elements.data(), out, d_shape.outputs, n);
    }

private:
    //! The elements' signals, summed onto one path and delayed.
    void gather(const route& r, const row* in, row path, size_t n)
    {
        const size_t extra = r.filter.taps.size() - 1;
        const row sum = extra ? d_unfiltered[0] : path;
        d_rows.clear();
        for (size_t k = 0; k < d_shape.inputs; k++)
            d_rows.push_back(in[k] - (r.filter.first + extra));
        mix(d_rows.data(), d_shape.inputs, r.in, &sum, 1, n + extra);
        if (!extra)
            return;
        d_rows.clear();
        for (size_t i = 0; i <= extra; i++)
            d_rows.push_back(sum + (extra - i));
        d_taps.assign(r.filter.taps.begin(), r.filter.taps.end());
        mix(d_rows.data(), extra + 1, d_taps.data(), &path, 1, n);
    }

    channel_shape d_shape;
    std::vector<route> d_routes;
    bool d_moving = false;
    std::vector<cf> d_gains, d_slopes, d_onto_elements, d_taps;
    std::vector<row> d_rows;
    planar d_paths, d_unfiltered;
};

} // namespace

std::unique_ptr<channel_form> make_path_form(const channel_shape& shape)
{
    return std::make_unique<path_form>(shape);
}

} // namespace gr::beamlink::kernels
