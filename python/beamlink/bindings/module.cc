#include "bindings.h"

PYBIND11_MODULE(_native, m)
{
    // It registers the base classes of the blocks, and pmt.
    py::module::import("gnuradio.gr");
    m.attr("version") = BEAMLINK_VERSION;
    bind_kernels(m);
    bind_blocks(m);
    bind_arrays(m);
    bind_radio(m);
    bind_messages(m);
    bind_beams(m);
    bind_mac(m);
    bind_control(m);
    bind_studies(m);
    bind_bench(m);
}
