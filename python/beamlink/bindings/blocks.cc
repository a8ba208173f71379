#include "bindings.h"

#include <gnuradio/beamlink/channel_emulator.h>
#include <gnuradio/beamlink/fused_channel.h>
#include <gnuradio/beamlink/interferer.h>
#include <gnuradio/beamlink/ldpc.h>
#include <gnuradio/beamlink/mmse_receiver.h>
#include <gnuradio/beamlink/zp_transmitter.h>
#include <utility>

using namespace gr::beamlink;

void bind_blocks(py::module& m)
{
    block_class<channel_emulator>(m, "channel_emulator")
        .def(py::init(&channel_emulator::make), "channel"_a, "snr_db"_a, "seed"_a, "reverse"_a,
             "vector_stream"_a, "form"_a)
        .def("set_snr_db", &channel_emulator::set_snr_db, "snr_db"_a)
        .def("_refer_snr_to", &channel_emulator::set_signal_power, "power"_a)
        .def("signal_power", &channel_emulator::signal_power)
        .def("set_channel", &channel_emulator::set_channel, "channel"_a,
             py::call_guard<py::gil_scoped_release>())
        .def("set_threads", &channel_emulator::set_threads, "threads"_a)
        .def("form", &channel_emulator::form);

    block_class<fused_channel>(m, "fused_channel")
        .def(py::init(&fused_channel::make), "channel"_a, "tx_weights"_a, "rx_weights"_a,
             "snr_db"_a, "seed"_a, "reverse"_a, "scheduled"_a, "streams"_a = 1, "chains"_a = 1)
        .def("set_tx_weights", &fused_channel::set_tx_weights, "weights"_a)
        .def("set_rx_weights", &fused_channel::set_rx_weights, "weights"_a)
        .def("tx_weights", &fused_channel::tx_weights)
        .def("rx_weights", &fused_channel::rx_weights)
        .def("set_snr_db", &fused_channel::set_snr_db, "snr_db"_a)
        .def("set_channel", &fused_channel::set_channel, "channel"_a)
        .def("late_commands", &fused_channel::late_commands)
        .def("rejected_messages", &fused_channel::rejected_messages);

    block_class<interferer>(m, "interferer")
        .def(py::init(&interferer::make), "response"_a, "waveform"_a, "samples"_a,
             "frequency"_a, "seed"_a, "vector_stream"_a)
        .def("_respond", &interferer::set_response, "response"_a);

    // Python's wrapper and this argument are two of the owners.
    m.def("is_in_a_flowgraph",
          [](const gr::basic_block_sptr& block) { return block.use_count() > 2; });

    // Python makes a state for a block's thread at each call into it, and frees that
    // afterwards. Both map memory, which interrupts every core that the process runs on.
    m.def("keep_thread_state", [](bool keep) {
        thread_local std::optional<PyGILState_STATE> kept;
        if (keep && !kept)
            kept = PyGILState_Ensure();
        else if (!keep && kept)
            PyGILState_Release(*std::exchange(kept, std::nullopt));
    });

    m.def("codings", [] {
        std::vector<std::string> names;
        for (const coding& code : coding::all())
            names.push_back(code.name);
        return names;
    });

    // gr-fec registers the types that these return, and takes long to load.
    m.def(
        "ldpc_encoder",
        [](const std::string& rate) {
            py::module::import("gnuradio.fec");
            return make_ldpc_encoder(rate);
        },
        "rate"_a = "1/2",
        "An 802.11ad LDPC code of rate 1/2, 5/8, 3/4 or 13/16, for gr-fec's encoders.");
    m.def(
        "ldpc_decoder",
        [](const std::string& rate, long iterations) {
            py::module::import("gnuradio.fec");
            return make_ldpc_decoder(rate, iterations);
        },
        "rate"_a = "1/2", "iterations"_a = 25,
        "The layered min-sum LDPC decoder, for gr-fec's decoders: soft bits of any scale, "
        "positive "
        "for a 1.");
    m.def(
        "nr_ldpc_encoder",
        [](long data_bits, long code_bits, long graph, long start) {
            py::module::import("gnuradio.fec");
            return make_nr_ldpc_encoder(data_bits, code_bits, graph, start);
        },
        "data_bits"_a, "code_bits"_a, "graph"_a = 0, "start"_a = 0,
        "A 5G NR LDPC codeword, for gr-fec's encoders: `code_bits` of its circular buffer from "
        "bit `start` on. The base graph is 1 or 2, or 0 for the one that suits.");
    m.def(
        "nr_ldpc_decoder",
        [](long data_bits, long code_bits, long graph, long start, long iterations) {
            py::module::import("gnuradio.fec");
            return make_nr_ldpc_decoder(data_bits, code_bits, graph, start, iterations);
        },
        "data_bits"_a, "code_bits"_a, "graph"_a = 0, "start"_a = 0, "iterations"_a = 25,
        "The layered min-sum LDPC decoder, for gr-fec's decoders: soft bits of any scale, "
        "positive "
        "for a 1.");

    block_class<zp_transmitter>(m, "zp_transmitter",
                                "Turns byte PDUs into frames of zero-padded blocks.")
        .def(py::init(&zp_transmitter::make), "frame_format"_a = frame_format(),
             "modulation"_a = "qpsk", "frame_bytes"_a = 1024, "scheduled"_a = false,
             "coding"_a = "none", "code_rate"_a = 0., "streams"_a = 1)
        .def("frames_sent", &zp_transmitter::frames_sent)
        .def("rejected_messages", &zp_transmitter::rejected_messages);

    block_class<mmse_receiver>(
        m, "mmse_receiver",
        "Finds frames, equalises and decodes them, and publishes byte PDUs.")
        .def(py::init(&mmse_receiver::make), "frame_format"_a = frame_format(),
             "scheduled"_a = false, "track_phase"_a = false, "equaliser"_a = "mmse",
             "track_taps"_a = false, "chains"_a = 1)
        .def("frames_received", &mmse_receiver::frames_received)
        .def("measure_every_evm", &mmse_receiver::set_every_evm, "wanted"_a,
             "Reports give each frame's EVM, and not only the first's.")
        .def("frames_damaged", &mmse_receiver::frames_damaged)
        .def("rejected_messages", &mmse_receiver::rejected_messages);
}
