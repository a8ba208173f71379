// Python values to PMTs and back. pmt's own converters take arrays an element at a time.
#include "bindings.h"

#include <pmt/pmt.h>

using cf = std::complex<float>;

static pmt::pmt_t pack_array(const py::array& array)
{
    const size_t n = array.size();
    switch (array.dtype().kind()) {
    case 'c':
        return pmt::init_c32vector(n, array_of<cf>(array).data());
    case 'f':
        return pmt::init_f32vector(n, array_of<float>(array).data());
    default:
        return pmt::init_u64vector(n, array_of<uint64_t>(array).data());
    }
}

static pmt::pmt_t pack(const py::handle& value)
{
    if (value.is_none())
        return pmt::PMT_NIL;
    if (py::isinstance<py::bool_>(value))
        return pmt::from_bool(value.cast<bool>());
    if (py::isinstance<py::array>(value))
        return pack_array(value.cast<py::array>());
    if (PyIndex_Check(value.ptr()))
        return pmt::from_long(value.cast<long>());
    if (py::isinstance<py::str>(value))
        return pmt::mp(value.cast<std::string>());
    if (py::isinstance<py::bytes>(value))
        return pmt::init_u8vector(
            PyBytes_Size(value.ptr()),
            reinterpret_cast<const uint8_t*>(PyBytes_AsString(value.ptr())));
    if (py::isinstance<py::tuple>(value) && py::len(value) == 2)
        return pmt::cons(pack(value[py::int_(0)]), pack(value[py::int_(1)]));
    if (py::isinstance<py::dict>(value)) {
        pmt::pmt_t dict = pmt::make_dict();
        for (const auto& [key, item] : value.cast<py::dict>())
            dict = pmt::dict_add(dict, pack(key), pack(item));
        return dict;
    }
    return pmt::from_double(value.cast<double>());
}

static py::object unpack(const pmt::pmt_t& value)
{
    if (pmt::is_null(value))
        return py::dict();
    if (pmt::is_bool(value))
        return py::bool_(pmt::to_bool(value));
    if (pmt::is_uint64(value))
        return py::int_(pmt::to_uint64(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    if (pmt::is_real(value))
        return py::float_(pmt::to_double(value));
    if (pmt::is_symbol(value))
        return py::str(pmt::symbol_to_string(value));
    if (pmt::is_u8vector(value)) {
        size_t n = 0;
        const uint8_t* data = pmt::u8vector_elements(value, n);
        return py::bytes(reinterpret_cast<const char*>(data), n);
    }
    if (pmt::is_c32vector(value))
        return to_array(pmt::c32vector_elements(value));
    if (pmt::is_f32vector(value))
        return to_array(pmt::f32vector_elements(value));
    if (pmt::is_u64vector(value))
        return to_array(pmt::u64vector_elements(value));
    if (pmt::is_dict(value)) {
        py::dict dict;
        for (pmt::pmt_t rest = value; pmt::is_pair(rest); rest = pmt::cdr(rest))
            dict[unpack(pmt::caar(rest))] = unpack(pmt::cdar(rest));
        return std::move(dict);
    }
    if (pmt::is_pair(value))
        return py::make_tuple(unpack(pmt::car(value)), unpack(pmt::cdr(value)));
    throw py::value_error("a message holds a kind of value that the link does not use");
}

void bind_messages(py::module& m)
{
    m.def("to_message", &pack, "value"_a,
          "A dict, a (metadata, bytes) PDU, an array or a scalar as a PMT. Arrays are "
          "flattened.");
    m.def("from_message", &unpack, "message"_a, "The reverse of to_message.");
}
