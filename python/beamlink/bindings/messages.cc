// Python values to PMTs and back. pmt's own converters take arrays an element at a time.
#include "bindings.h"

#include <gnuradio/basic_block.h>
#include <pmt/pmt.h>

using cf = std::complex<float>;

namespace
{

//! Limits one conversion. Otherwise a value that contains itself would overflow the stack, and
//! one that repeats a part many times would exhaust the memory.
class budget
{
public:
    struct level {
        size_t& depth;
        ~level() { depth--; }
    };

    level enter()
    {
        if (++d_depth > 32 || ++d_values > 65536)
            throw py::value_error("a message has at most 32 levels and 65536 values");
        return {d_depth};
    }

    void spend(size_t bytes)
    {
        if ((d_bytes += bytes) > size_t{1} << 29)
            throw py::value_error("a message has at most 512 MiB");
    }

private:
    size_t d_depth = 0, d_values = 0, d_bytes = 0;
};

} // namespace

template <class T>
static array_of<T> converted(const py::array& array, budget& left)
{
    left.spend(array.size() * sizeof(T));
    return array;
}

static pmt::pmt_t pack_array(const py::array& array, budget& left)
{
    const size_t n = array.size();
    switch (array.dtype().kind()) {
    case 'c':
        return pmt::init_c32vector(n, converted<cf>(array, left).data());
    case 'f':
        return pmt::init_f32vector(n, converted<float>(array, left).data());
    default:
        return pmt::init_u64vector(n, converted<uint64_t>(array, left).data());
    }
}

static pmt::pmt_t pack_integer(const py::int_& value)
{
    int overflow = 0;
    const long small = PyLong_AsLongAndOverflow(value.ptr(), &overflow);
    if (!overflow)
        return pmt::from_long(small);
    if (overflow < 0 || value > py::int_(UINT64_MAX))
        throw py::value_error("a message's whole numbers have at most 64 bits");
    return pmt::from_uint64(value.cast<uint64_t>());
}

static pmt::pmt_t pack(const py::handle& value, budget& left)
{
    const budget::level level = left.enter();
    if (value.is_none())
        return pmt::PMT_NIL;
    if (py::isinstance<py::bool_>(value))
        return pmt::from_bool(value.cast<bool>());
    if (py::isinstance<py::array>(value))
        return pack_array(value.cast<py::array>(), left);
    if (PyIndex_Check(value.ptr()))
        return pack_integer(py::reinterpret_borrow<py::object>(value));
    if (py::isinstance<py::str>(value)) {
        left.spend(py::len(value));
        return pmt::mp(std::string(value.cast<py::str>()));
    }
    if (py::isinstance<py::bytes>(value)) {
        left.spend(py::len(value));
        return pmt::init_u8vector(
            py::len(value), reinterpret_cast<const uint8_t*>(PyBytes_AsString(value.ptr())));
    }
    if (py::isinstance<py::tuple>(value) && py::len(value) == 2)
        return pmt::cons(pack(value[py::int_(0)], left), pack(value[py::int_(1)], left));
    if (py::isinstance<py::dict>(value)) {
        // A PMT dict is a list, which is searched for each key that is read.
        if (py::len(value) > 4096)
            throw py::value_error("a message's dict has at most 4096 keys");
        pmt::pmt_t dict = pmt::make_dict();
        for (const auto& [key, item] : value.cast<py::dict>())
            dict = pmt::dcons(pmt::cons(pack(key, left), pack(item, left)), dict);
        return dict;
    }
    return pmt::from_double(value.cast<double>());
}

template <class T>
static py::array_t<T> unpack_array(const pmt::pmt_t& vector)
{
    size_t bytes = 0;
    const void* items = pmt::uniform_vector_elements(vector, bytes);
    return py::array_t<T>(bytes / sizeof(T), static_cast<const T*>(items));
}

static py::object unpack(const pmt::pmt_t& value, budget& left)
{
    const budget::level level = left.enter();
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
    if (pmt::is_symbol(value)) {
        const std::string text = pmt::symbol_to_string(value);
        left.spend(text.size());
        return py::str(text);
    }
    if (pmt::is_uniform_vector(value))
        left.spend(pmt::length(value) * pmt::uniform_vector_itemsize(value));
    if (pmt::is_u8vector(value)) {
        size_t n = 0;
        const uint8_t* data = pmt::u8vector_elements(value, n);
        return py::bytes(reinterpret_cast<const char*>(data), n);
    }
    if (pmt::is_c32vector(value))
        return unpack_array<cf>(value);
    if (pmt::is_c64vector(value))
        return unpack_array<std::complex<double>>(value);
    if (pmt::is_f32vector(value))
        return unpack_array<float>(value);
    if (pmt::is_u64vector(value))
        return unpack_array<uint64_t>(value);
    if (pmt::is_dict(value)) {
        py::dict dict;
        for (pmt::pmt_t rest = value; pmt::is_pair(rest); rest = pmt::cdr(rest)) {
            const pmt::pmt_t entry = pmt::car(rest);
            if (!pmt::is_pair(entry))
                throw py::value_error(
                    "a message's dict has an entry that is not a key and a value");
            const py::object key = unpack(pmt::car(entry), left);
            dict[key] = unpack(pmt::cdr(entry), left);
        }
        return py::object(std::move(dict));
    }
    if (pmt::is_pair(value))
        return py::make_tuple(unpack(pmt::car(value), left), unpack(pmt::cdr(value), left));
    throw py::value_error("a message holds a kind of value that the link does not use");
}

void bind_messages(py::module& m)
{
    m.def(
        "to_message",
        [](const py::handle& value) {
            budget left;
            return pack(value, left);
        },
        "value"_a,
        "A dict, a (metadata, bytes) PDU, an array or a scalar as a PMT. Arrays are "
        "flattened.");
    m.def(
        "publish",
        [](gr::basic_block& block, const std::string& name, const py::handle& value) {
            const pmt::pmt_t port = pmt::mp(name);
            if (pmt::is_null(block.message_subscribers(port)))
                return;
            budget left;
            const pmt::pmt_t message = pack(value, left);
            block.message_port_pub(port, message);
        },
        "block"_a, "port"_a, "value"_a, "Converts the value only if the port is connected.");
    m.def(
        "from_message",
        [](const pmt::pmt_t& message) {
            budget left;
            return unpack(message, left);
        },
        "message"_a.none(false), "The reverse of to_message.");
}
