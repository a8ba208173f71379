#include "kernels/channel/propagator.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/require.h"
#include <algorithm>
#include <cstring>
#include <set>

namespace gr::beamlink::kernels
{
namespace
{

channel_shape shape_of(const channel_model::sptr& model, bool reverse)
{
    require(model != nullptr, "the emulator needs a channel");
    channel_shape shape{model->nt(), model->nr(), 0, memory_of(*model)};
    if (reverse)
        std::swap(shape.inputs, shape.outputs);
    for (const channel_step& step : model->steps())
        shape.max_paths = std::max(shape.max_paths, step.paths.size());
    return shape;
}

// Costs are counted in the products of mix(). They do not follow the CPU, so that a channel
// takes the same algorithm everywhere.
std::string cheapest_algorithm(const channel_model& model, const channel_shape& shape)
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

std::unique_ptr<channel_algorithm> make_algorithm(const std::string& name,
                                                  const channel_shape& shape)
{
    if (name == "path")
        return make_path_algorithm(shape);
    if (name == "tap")
        return make_tap_algorithm(shape);
    require(name == "fft", "the form must be auto, path, tap or fft");
    return make_fft_algorithm(shape);
}

} // namespace

propagator::propagator(channel_model::sptr model, bool reverse, const std::string& algorithm)
    : d_model(std::move(model)), d_reverse(reverse), d_shape(shape_of(d_model, reverse)),
      d_algorithm_name(algorithm == "auto" ? cheapest_algorithm(*d_model, d_shape) : algorithm),
      d_algorithm(make_algorithm(d_algorithm_name, d_shape)),
      d_capacity(2 * d_shape.memory + d_algorithm->piece()),
      d_history(d_shape.inputs, d_capacity), d_output(d_shape.outputs, d_algorithm->piece()),
      d_position(d_shape.memory)
{
}

void propagator::seek(uint64_t time)
{
    size_t silence = time < d_time ? d_shape.memory
                                   : size_t(std::min<uint64_t>(time - d_time, d_shape.memory));
    while (silence > 0) {
        const size_t n = std::min(silence, d_algorithm->piece());
        for (size_t k = 0; k < d_shape.inputs; k++) {
            std::fill_n(input(k).re, n, 0.f);
            std::fill_n(input(k).im, n, 0.f);
        }
        advance(n);
        silence -= n;
    }
    d_time = time;
}

size_t propagator::room()
{
    if (!d_interval || d_time < d_interval->begin || d_time >= d_interval->end)
        enter_interval();
    return size_t(std::min<uint64_t>(d_algorithm->piece(), d_interval->end - d_time)) -
           d_staged;
}

void propagator::enter_interval()
{
    const auto span = d_model->interval_at(d_time);
    if (!d_interval || d_interval->step != span.step) {
        std::vector<route> routes;
        for (const path& p : d_model->steps()[span.step].paths)
            routes.push_back({design_delay(p.delay_samples), (d_reverse ? p.rx : p.tx).data(),
                              (d_reverse ? p.tx : p.rx).data()});
        d_algorithm->set_routes(std::move(routes));
    }
    const auto [first, last] = d_model->gains_over(span, d_phasors);
    d_algorithm->set_gains(first, last, span.end - span.begin);
    d_interval = span;
}

size_t propagator::run()
{
    const size_t n = d_staged;
    d_staged = 0;
    row in[channel_model::max_elements];
    for (size_t k = 0; k < d_shape.inputs; k++)
        in[k] = input(k);
    d_algorithm->apply(in, d_output.data(), d_time - d_interval->begin, n);
    advance(n);
    d_time += n;
    return n;
}

void propagator::advance(size_t n)
{
    d_position += n;
    if (d_position + d_algorithm->piece() <= d_capacity)
        return;
    for (size_t k = 0; k < d_shape.inputs; k++)
        for (float* part : {d_history[k].re, d_history[k].im})
            std::memmove(part, part + d_position - d_shape.memory,
                         d_shape.memory * sizeof(float));
    d_position = d_shape.memory;
}

} // namespace gr::beamlink::kernels
