#include "kernels/channel/propagator.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/require.h"
#include <algorithm>
#include <cstring>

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
        shape.most_paths = std::max(shape.most_paths, step.paths.size());
    return shape;
}

std::unique_ptr<channel_form> make_form(const std::string& name, const channel_shape& shape)
{
    if (name == "path")
        return make_path_form(shape);
    if (name == "tap")
        return make_tap_form(shape);
    require(name == "fft", "the form must be auto, path, tap or fft");
    return make_fft_form(shape);
}

} // namespace

propagator::propagator(channel_model::sptr model, bool reverse, const std::string& form)
    : d_model(std::move(model)), d_reverse(reverse), d_shape(shape_of(d_model, reverse)),
      d_form_name(form == "auto" ? cheapest_form(*d_model, d_shape) : form),
      d_form(make_form(d_form_name, d_shape)), d_capacity(2 * d_shape.memory + d_form->piece()),
      d_history(d_shape.inputs, d_capacity), d_output(d_shape.outputs, d_form->piece()),
      d_position(d_shape.memory)
{
}

void propagator::seek(uint64_t time)
{
    size_t silence = time < d_time ? d_shape.memory
                                   : size_t(std::min<uint64_t>(time - d_time, d_shape.memory));
    while (silence > 0) {
        const size_t n = std::min(silence, d_form->piece());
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
    return size_t(std::min<uint64_t>(d_form->piece(), d_interval->end - d_time)) - d_staged;
}

void propagator::enter_interval()
{
    const auto span = d_model->interval_at(d_time);
    if (!d_interval || d_interval->step != span.step) {
        std::vector<route> routes;
        for (const path& p : d_model->steps()[span.step].paths)
            routes.push_back({design_delay(p.delay_samples), (d_reverse ? p.rx : p.tx).data(),
                              (d_reverse ? p.tx : p.rx).data()});
        d_form->set_routes(std::move(routes));
    }
    d_form->set_gains(d_model->gains_at(span.begin), d_model->gains_at_end(span),
                      span.end - span.begin);
    d_interval = span;
}

size_t propagator::run()
{
    const size_t n = d_staged;
    d_staged = 0;
    row in[channel_model::max_elements];
    for (size_t k = 0; k < d_shape.inputs; k++)
        in[k] = input(k);
    d_form->apply(in, d_output.data(), d_time - d_interval->begin, n);
    advance(n);
    d_time += n;
    return n;
}

void propagator::advance(size_t n)
{
    d_position += n;
    if (d_position + d_form->piece() <= d_capacity)
        return;
    for (size_t k = 0; k < d_shape.inputs; k++)
        for (float* part : {d_history[k].re, d_history[k].im})
            std::memmove(part, part + d_position - d_shape.memory,
                         d_shape.memory * sizeof(float));
    d_position = d_shape.memory;
}

} // namespace gr::beamlink::kernels
