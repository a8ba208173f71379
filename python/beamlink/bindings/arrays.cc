// The blocks that weight an array's elements, and the kernels that the bridge runs.
#include "bindings.h"

#include "kernels/channel/fused_filter.h"
#include "kernels/channel/power_meter.h"
#include "kernels/hash.h"
#include <gnuradio/beamlink/adaptive_combiner.h>
#include <gnuradio/beamlink/awv_combine.h>
#include <gnuradio/beamlink/awv_weight.h>
#include <pybind11/functional.h>

using namespace gr::beamlink;

//! Python's exception must not leave the block's thread, which does not hold Python's lock.
static steering with_plain_errors(decltype(steering::toward) toward,
                                  std::vector<steering::weights> beams)
{
    const auto guarded = [toward](double azimuth_deg, double zenith_deg) {
        const py::gil_scoped_acquire lock;
        try {
            return toward(azimuth_deg, zenith_deg);
        } catch (const py::error_already_set& error) {
            throw std::invalid_argument(py::str(error.value()));
        }
    };
    return {guarded, std::move(beams)};
}

template <class Block>
static block_class<Block> bind_steerable(py::module& m, const char* name, const char* doc)
{
    using when = std::optional<uint64_t>;
    return block_class<Block>(m, name, doc)
        .def("_use_steering",
             [](Block& b, decltype(steering::toward) toward,
                std::vector<steering::weights> beams) {
                 b.use_steering(with_plain_errors(std::move(toward), std::move(beams)));
             })
        .def("_steer", [](Block& b, double azimuth_deg, double zenith_deg,
                          when time) { b.steer(azimuth_deg, zenith_deg, time); })
        .def("_select_beam",
             [](Block& b, long index, when time) { b.select_beam(index, time); })
        .def("weights", [](Block& b) { return b.weights(); })
        .def("rejected_messages", [](Block& b) { return b.rejected_messages(); });
}

template <class Block, class... Arguments>
static void bind_awv(py::module& m, const char* name, const char* doc, Arguments... more)
{
    bind_steerable<Block>(m, name, doc)
        .def(py::init(&Block::make), "weights"_a, "scheduled"_a = false,
             "vector_stream"_a = false, more...)
        .def(
            "set_weights", [](Block& b, const std::vector<gr_complex>& w) { b.set_weights(w); },
            "weights"_a)
        .def("lacks_time_tags", [](Block& b) { return b.lacks_time_tags(); })
        .def("late_commands", [](Block& b) { return b.late_commands(); });
}

static void bind_bridge_kernels(py::module& m)
{
    using kernels::fused_filter, kernels::purpose;
    py::class_<fused_filter>(m, "fused_filter")
        .def(py::init([](channel_model::sptr model, bool reverse, uint64_t seed) {
            const std::vector<gr_complex> a(model->nt(), 1), b(model->nr(), 1);
            const auto use = reverse ? purpose::reverse_noise : purpose::forward_noise;
            return std::make_unique<fused_filter>(model, reverse, stream_key(seed, use, 0),
                                                  reverse ? b : a, reverse ? a : b);
        }))
        .def("set_weights", &fused_filter::set_weights)
        .def("run", [](fused_filter& filter, const array_of<gr_complex>& in, uint64_t time,
                       float sigma) {
            py::array_t<gr_complex> out(in.size());
            gr_complex* const to = out.mutable_data();
            const size_t n = in.size();
            {
                const py::gil_scoped_release unlocked;
                filter.run(in.data(), to, n, time, sigma);
            }
            return out;
        });

    py::class_<kernels::power_meter>(m, "power_meter")
        .def(py::init())
        .def("add",
             [](kernels::power_meter& meter, const array_of<gr_complex>& x) {
                 for (py::ssize_t i = 0, n = x.size(); i < n && !meter.is_done(); i++)
                     meter.add(std::norm(std::complex<double>(x.data()[i])));
             })
        .def("reading", &kernels::power_meter::reading);
}

void bind_arrays(py::module& m)
{
    bind_awv<awv_weight>(m, "awv_weight", "Weights one stream onto n elements: x = w s.",
                         "streams"_a = 1);
    bind_awv<awv_combine>(
        m, "awv_combine",
        "Combines n elements into one stream, y = w^H x, or into one for each RF chain.",
        "chains"_a = 1);
    bind_steerable<adaptive_combiner>(m, "adaptive_combiner", "")
        .def(py::init(&adaptive_combiner::make))
        .def(py::init(&adaptive_combiner::make_for_pilot))
        .def("pilots_found", &adaptive_combiner::pilots_found);
    bind_bridge_kernels(m);
}
