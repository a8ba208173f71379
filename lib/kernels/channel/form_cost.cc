#include "kernels/channel/channel_form.h"

#include <algorithm>
#include <set>

namespace gr::beamlink::kernels
{

// Costs are counted in the products of mix(). They do not follow the CPU, so that a channel
// takes the same form everywhere.
std::string cheapest_form(const channel_model& model, const channel_shape& shape)
{
    constexpr double fft_point = 24, bin_product = 3, build_product = 10;
    constexpr double max_bank_entries = 1 << 24;
    const double pairs = double(shape.inputs * shape.outputs), size = double(fft_size(shape));

    double path = 0, tap = 0, fft = 0;
    for (const channel_step& step : model.steps()) {
        const auto span = model.interval_at(step.start);
        const double lasts = double(span.end - span.begin), banks = span.constant ? 1 : 2;
        std::set<double> delays;
        std::set<size_t> taps;
        double build = 0;
        for (const auto& p : step.paths) {
            const delay_filter filter = design_delay(p.delay_samples);
            const double length = double(filter.taps.size());
            path += double(shape.inputs + shape.outputs) + length + 2 * banks;
            build += pairs * (delays.insert(p.delay_samples).second ? 1 + length / 2 : 1);
            for (size_t i = 0; i < filter.taps.size(); i++)
                taps.insert(filter.first + i);
        }
        build *= build_product / lasts;
        tap += banks * pairs * double(taps.size()) + build;
        const double piece = std::min(size - double(shape.memory), lasts);
        const double transforms = double(shape.inputs) + banks * double(shape.outputs);
        fft += (transforms * fft_point + banks * pairs * bin_product) * size / piece + build +
               pairs * size * fft_point / lasts;
    }
    if (pairs * size <= max_bank_entries && fft < std::min(path, tap))
        return "fft";
    return tap < path ? "tap" : "path";
}

} // namespace gr::beamlink::kernels
