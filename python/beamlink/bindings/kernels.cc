#include "bindings.h"

#include "kernels/phy/equaliser.h"
#include "kernels/phy/frame_header.h"
#include "kernels/require.h"
#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/beamlink/frame_format.h>
#include <gnuradio/beamlink/vector_form.h>

using namespace gr::beamlink;
using kernels::cf;
using kernels::require;
using cd = std::complex<double>;

static channel_step make_step(uint64_t start, const array_of<cd>& gains,
                              const array_of<cd>& slopes, const array_of<double>& delays,
                              const array_of<double>& dopplers, const array_of<cf>& tx,
                              const array_of<cf>& rx, std::vector<shadow> shadows)
{
    const auto paths = gains.size();
    require(slopes.size() == paths && delays.size() == paths && dopplers.size() == paths &&
                tx.ndim() == 2 && tx.shape(0) == paths && rx.ndim() == 2 &&
                rx.shape(0) == paths,
            "every array needs one entry for each path");
    channel_step step{start, {}, std::move(shadows)};
    for (py::ssize_t l = 0; l < paths; l++)
        step.paths.push_back({gains.at(l),
                              slopes.at(l),
                              delays.at(l),
                              dopplers.at(l),
                              {tx.data(l), tx.data(l) + tx.shape(1)},
                              {rx.data(l), rx.data(l) + rx.shape(1)}});
    return step;
}

static py::array_t<cf> equalise(const array_of<cf>& received, const array_of<cf>& taps,
                                float noise)
{
    const bool has_chains = received.ndim() == 3;
    const py::ssize_t chains = has_chains ? received.shape(0) : 1;
    require((has_chains ? taps.ndim() == 2 && taps.shape(0) == chains : received.ndim() == 2) &&
                taps.size() > 0 && received.shape(has_chains + 1) >= taps.size() / chains,
            "received must be [blocks, block + taps - 1], or [chains, blocks, block + taps - "
            "1] with taps as [chains, taps]");
    const py::ssize_t blocks = received.shape(has_chains),
                      pitch = received.shape(has_chains + 1),
                      block = pitch - taps.size() / chains + 1;
    py::array_t<cf> symbols({blocks, block});
    kernels::equaliser::make()->run(to_vector(taps), noise,
                                    {received.data(), size_t(chains), size_t(blocks * pitch)},
                                    pitch, blocks, block, symbols.mutable_data());
    return symbols;
}

static size_t segments_samples(const frame_format& format, size_t payload_bytes,
                               const std::string& modulation, double code_rate,
                               const std::vector<std::pair<unsigned, unsigned>>& ranges,
                               size_t block, size_t pad)
{
    kernels::in_range("the number of segments", long(ranges.size()), 1,
                      frame_format::max_segments);
    auto header = kernels::frame_header::of_whole(
        uint16_t(kernels::in_range("payload_bytes", long(payload_bytes), 0,
                                   frame_format::max_payload_bytes)),
        kernels::constellation::named(modulation), coding::named("nr-ldpc"), code_rate);
    header.layout = body_layout::at(body_layout{block, pad}.index());
    header.segments.resize(ranges.size(), header.segments[0]);
    for (size_t i = 0; i < ranges.size(); i++)
        header.segments[i].range = {
            1, ranges[i].first,
            unsigned(kernels::in_range("a segment's length", ranges[i].second, 1,
                                       kernels::buffer_range::max_units))};
    return header.shape(format).samples;
}

void bind_kernels(py::module& m)
{
    m.def("vector_forms", &vector_forms, "The instruction sets on offer, the fastest first.");
    m.def("vector_form", &vector_form, "The instruction set in use.");
    m.def("set_vector_form", &set_vector_form, "name"_a,
          "Switches the process to another instruction set. No block may exist at the time.");

    m.def("equalise", &equalise, "received"_a, "taps"_a, "noise"_a,
          "The receiver's unbiased MMSE: [blocks, block + taps - 1] samples to [blocks, "
          "block]. For several RF chains with white noise, both arrays have the chains as "
          "their first axis.");

    py::class_<frame_format>(m, "FrameFormat",
                             "Block, pad and guard sizes. A guard of 0 is automatic.")
        .def(py::init<long, long, long>(), "block"_a = 32, "pad"_a = 8, "guard"_a = 0)
        .def_readonly("block", &frame_format::block)
        .def_readonly("pad", &frame_format::pad)
        .def_readonly("guard", &frame_format::guard)
        .def_readonly_static("slot_chips", &frame_format::slot_chips)
        .def("slot_samples", &frame_format::slot_samples)
        .def(
            "frame_samples",
            [](const frame_format& f, size_t payload_bytes, long bits, const std::string& code,
               size_t block, size_t pad, double code_rate, bool has_address) {
                return f
                    .shape(payload_bytes, kernels::in_range("bits_per_symbol", bits, 1, 8),
                           coding::named(code),
                           body_layout::at(body_layout{block, pad}.index()), code_rate,
                           has_address)
                    .samples;
            },
            "payload_bytes"_a, "bits_per_symbol"_a, "coding"_a = "none", "block"_a = 0,
            "pad"_a = 0, "code_rate"_a = coding::usual_nr_rate, "has_address"_a = false)
        .def("segments_samples", &segments_samples, "payload_bytes"_a, "modulation"_a,
             "code_rate"_a, "ranges"_a, "block"_a = 0, "pad"_a = 0,
             "The samples of an nr-ldpc frame with a segment for each (start, length) of "
             "`ranges`.");

    m.attr("delay_lead") = delay_filter::lead;
    m.def("design_delay", [](double delay_samples) {
        const delay_filter filter = design_delay(delay_samples);
        return py::make_tuple(filter.first, to_array(filter.taps));
    });

    py::class_<shadow>(m, "shadow").def(py::init<size_t, double, double, double, double>());
    py::class_<fading>(m, "fading").def(py::init<uint64_t, double, uint64_t>());
    py::class_<channel_step>(m, "channel_step").def(py::init(&make_step));
    py::class_<channel_model, channel_model::sptr>(m, "channel_model")
        .def(py::init<size_t, size_t, std::vector<channel_step>, fading, size_t>())
        .def("step_at", &channel_model::step_at)
        .def("gains_along",
             [](const channel_model& model, const std::vector<uint64_t>& times) {
                 std::vector<cd> flat;
                 for (const auto& gains : model.gains_along(times))
                     flat.insert(flat.end(), gains.begin(), gains.end());
                 const size_t paths = flat.size() / std::max<size_t>(times.size(), 1);
                 return py::array_t<cd>({times.size(), paths}, flat.data());
             })
        .def("gains_at", [](const channel_model& model, uint64_t time) {
            return to_array(model.gains_at(time));
        });
}
