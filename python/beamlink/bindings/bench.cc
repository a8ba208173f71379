// The probe with which `beamlink bench` times a live link. One in Python would read its clock
// only once it had the interpreter's lock, which the controller holds just then.
#include "bindings.h"

#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/sync_block.h>
#include <chrono>
#include <cstring>

namespace
{

//! Passes a stream, and notes when samples and commands came. Read the notes after the run.
class stopwatch : public gr::sync_block
{
public:
    stopwatch() : gr::sync_block("stopwatch", one_stream(), one_stream())
    {
        const pmt::pmt_t port = pmt::mp("command");
        message_port_register_in(port);
        set_msg_handler(port, [this](const pmt::pmt_t& m) { commands.emplace_back(now(), m); });
    }

    int work(int n, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        samples.emplace_back(now(), nitems_read(0) + n);
        std::memcpy(out[0], in[0], n * sizeof(gr_complex));
        return n;
    }

    std::vector<std::pair<double, uint64_t>> samples; //!< seconds, and the count until then
    std::vector<std::pair<double, pmt::pmt_t>> commands;

private:
    static gr::io_signature::sptr one_stream()
    {
        return gr::io_signature::make(1, 1, sizeof(gr_complex));
    }

    static double now()
    {
        const auto elapsed = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(elapsed).count();
    }
};

} // namespace

void bind_bench(py::module& m)
{
    // A decoder with no flowgraph about it, whose tag for each codeword would cost far more.
    m.def("run_decoder", [](gr::fec::generic_decoder::sptr decoder, array_of<float> soft) {
        if (!decoder || decoder->get_input_item_size() != sizeof(float) || soft.ndim() != 2 ||
            soft.shape(1) != decoder->get_input_size())
            throw py::value_error("soft must be [codewords, the decoder's floats]");
        py::array_t<uint8_t> bits({soft.shape(0), py::ssize_t(decoder->get_output_size())});
        for (py::ssize_t i = 0; i < soft.shape(0); i++)
            decoder->generic_work(soft.mutable_data(i), bits.mutable_data(i));
        return bits;
    });
    block_class<stopwatch>(m, "stopwatch")
        .def(py::init([] { return gnuradio::make_block_sptr<stopwatch>(); }))
        .def_readonly("samples", &stopwatch::samples)
        .def_readonly("commands", &stopwatch::commands);
}
