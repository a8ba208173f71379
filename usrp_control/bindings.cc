#include "usrp_control.h"

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using gr::beamlink::usrp_control;

static std::shared_ptr<usrp_control> make(gr::basic_block_sptr source,
                                          gr::basic_block_sptr sink)
{
    return gnuradio::make_block_sptr<usrp_control>(source, sink);
}

PYBIND11_MODULE(_usrp_control, m)
{
    py::module::import("gnuradio.gr");
    const py::call_guard<py::gil_scoped_release> waits;
    using self = usrp_control;
    py::class_<self, gr::block, gr::basic_block, std::shared_ptr<self>>(m, "usrp_control")
        .def(py::init(&make), "source"_a, "sink"_a)
        .def("time_s", &self::time_s, waits)
        .def("start_stream", &self::start_stream, "time_s"_a, waits)
        .def("set_gain", &self::set_gain, "transmit"_a, "db"_a, "ports"_a,
             "time_s"_a = py::none(), waits)
        .def("pin_sources", &self::pin_sources, waits)
        .def("set_pin_source", &self::set_pin_source, "pins"_a, "source"_a, waits)
        .def("take_pins", &self::take_pins, "bank"_a, "pins"_a, "resting"_a, waits)
        .def("write_pins", &self::write_pins, "words"_a, waits)
        .def("rest_pins", &self::stop, waits)
        .def("time_switches", &self::time_switches, "clock"_a, "round_trip_s"_a,
             "sends_first"_a, waits)
        .def("switch_beam", &self::switch_beam, "time_s"_a, "word_s"_a, "words"_a)
        .def("enable_lo_outputs", &self::enable_lo_outputs, "ports"_a, waits)
        .def("is_soft", &self::is_soft)
        .def("bursts_transmitted", &self::bursts_transmitted)
        .def("switches", &self::switches)
        .def("late_switches", &self::late_switches)
        .def("error", &self::error);
}
