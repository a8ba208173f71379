#include "bindings.h"

#include "kernels/phy/golay.h"
#include "kernels/require.h"
#include "blocks/front_ends.h"
#include "blocks/fused_air.h"
#include "blocks/pulse.h"
#include <gnuradio/beamlink/burst_sampler.h>
#include <gnuradio/beamlink/burst_sum.h>
#include <gnuradio/beamlink/pulse_shaper.h>
#include <gnuradio/beamlink/radio_impairments.h>

using namespace gr::beamlink;

void bind_radio(py::module& m)
{
    m.attr("samples_per_symbol") = samples_per_symbol;
    m.attr("pulse_symbols") = pulse_symbols;
    m.def("preamble", [](long guard) {
        return to_array(kernels::make_preamble(
            kernels::in_range("guard", guard, 0, frame_format::max_guard)));
    });

    block_class<pulse_shaper>(m, "pulse_shaper",
                              "Shapes symbols into timed bursts at two samples a symbol.")
        .def(py::init(&pulse_shaper::make), "elements"_a, "device_rate_hz"_a = 0,
             "vector_stream"_a = false, "weights"_a = false)
        .def_static("full_scale_gain", &pulse_shaper::full_scale_gain)
        .def("absorb", &pulse_shaper::absorb, "transmitter"_a)
        .def("rejected_messages", &pulse_shaper::rejected_messages);

    block_class<burst_sampler>(
        m, "burst_sampler", "Applies the matched filter, and samples it at commanded instants.")
        .def(py::init(&burst_sampler::make), "elements"_a, "device_rate_hz"_a = 0,
             "station"_a = "b", "vector_stream"_a = false, "paired"_a = true,
             "combines"_a = false)
        .def("absorb", &burst_sampler::absorb, "receiver"_a)
        .def("lacks_time_tags", &burst_sampler::lacks_time_tags)
        .def("overflows", &burst_sampler::overflows)
        .def("late_commands", &burst_sampler::late_commands)
        .def("rejected_messages", &burst_sampler::rejected_messages);

    block_class<fused_air>(m, "fused_air")
        .def(py::init(&fused_air::make), "channel"_a, "snr_db"_a, "seed"_a, "reverse"_a,
             "streams"_a, "chains"_a)
        .def("set_snr_db", &fused_air::set_snr_db, "snr_db"_a)
        .def("set_channel", &fused_air::set_channel, "channel"_a)
        .def("rejected_messages", &fused_air::rejected_messages);

    block_class<burst_sum>(m, "burst_sum",
                           "The sum of several transmitters' bursts, and noise.")
        .def(py::init(&burst_sum::make), "elements"_a, "gains"_a, "snr_db"_a = py::none(),
             "seed"_a = 0, "vector_stream"_a = false)
        .def("set_snr_db", &burst_sum::set_snr_db, "snr_db"_a);

    block_class<tx_front_end>(m, "tx_front_end", "Prepares a station's bursts for a usrp_sink.")
        .def(py::init(&tx_front_end::make), "elements"_a, "rate_hz"_a, "device_rate_hz"_a,
             "settle_s"_a)
        .def("longest_after", &tx_front_end::longest_after, "time_s"_a, "until_s"_a);
    py::class_<kernels::chain_level>(m, "chain_level")
        .def_readonly("samples", &kernels::chain_level::samples)
        .def_readonly("clipped", &kernels::chain_level::clipped)
        .def_readonly("peak", &kernels::chain_level::peak)
        .def_readonly("strongest", &kernels::chain_level::strongest)
        .def_readonly("noise", &kernels::chain_level::noise);
    block_class<rx_front_end>(m, "rx_front_end",
                              "Prepares a usrp_source's stream for a station.")
        .def(py::init(&rx_front_end::make), "elements"_a, "rate_hz"_a, "device_rate_hz"_a,
             "corrects_mixers"_a = false, "own"_a = nullptr)
        .def("take_levels", &rx_front_end::take_levels)
        .def("forget_noise", &rx_front_end::forget_noise)
        .def("samples", &rx_front_end::samples)
        .def("gaps", &rx_front_end::gaps)
        .def("time_s", &rx_front_end::time_s)
        .def("now_s", &rx_front_end::now_s);

    py::class_<radio_faults>(m, "radio_faults")
        .def(py::init<std::vector<gr_complex>, double, double, double, double, gr_complex,
                      gr_complex, float, uint64_t, uint64_t>(),
             "chain_gains"_a, "clock_offset"_a = 0, "clock_error"_a = 0, "frequency"_a = 0,
             "phase_noise"_a = 0, "image"_a = 0, "dc"_a = 0, "clip"_a = 0, "turnaround"_a = 0,
             "seed"_a = 0);
    block_class<radio_impairments>(m, "radio_impairments")
        .def(py::init(&radio_impairments::make), "faults"_a, "transmitter"_a = nullptr,
             "vector_stream"_a = false);
}
