#include "messages.h"

#include <cmath>
#include <stdexcept>

namespace gr::beamlink
{

[[noreturn]] static void refuse(const char* key, const std::string& wanted)
{
    throw std::invalid_argument(std::string("'") + key + "' must be " + wanted);
}

message_reader::message_reader(pmt::pmt_t dict) : d_dict(std::move(dict))
{
    // pmt::is_dict() looks no further than the first entry.
    pmt::pmt_t rest = d_dict;
    while (pmt::is_pair(rest) && pmt::is_pair(pmt::car(rest)))
        rest = pmt::cdr(rest);
    if (!pmt::is_null(rest))
        throw std::invalid_argument("a command must be a dict");
}

bool message_reader::has(const char* key) const { return !pmt::is_null(value(key)); }

pmt::pmt_t message_reader::value(const char* key) const
{
    return pmt::dict_ref(d_dict, pmt::mp(key), pmt::PMT_NIL);
}

uint64_t message_reader::number(const char* key, uint64_t least, uint64_t most) const
{
    const auto found = whole_number(value(key));
    if (!found || *found < least || *found > most)
        refuse(key,
               "a whole number from " + std::to_string(least) + " to " + std::to_string(most));
    return *found;
}

double message_reader::real(const char* key) const
{
    if (!pmt::is_real(value(key)) || !std::isfinite(pmt::to_double(value(key))))
        refuse(key, "a finite real number");
    return pmt::to_double(value(key));
}

std::string message_reader::text(const char* key) const
{
    if (!pmt::is_symbol(value(key)))
        refuse(key, "a symbol");
    return pmt::symbol_to_string(value(key));
}

std::vector<gr_complex> message_reader::complexes(const char* key) const
{
    const pmt::pmt_t found = value(key);
    if (pmt::is_c32vector(found))
        return pmt::c32vector_elements(found);
    if (!pmt::is_c64vector(found))
        refuse(key, "a complex vector");
    const auto wide = pmt::c64vector_elements(found);
    return {wide.begin(), wide.end()};
}

std::vector<uint64_t> message_reader::numbers(const char* key) const
{
    if (!pmt::is_u64vector(value(key)))
        refuse(key, "a u64vector");
    return pmt::u64vector_elements(value(key));
}

command_window::command_window(const message_reader& command)
    : time(command.number("time", 0, max_time)),
      count(command.has("count") ? command.number("count", 1, max_count) : 1),
      length(command.number("length", 1, max_length))
{
}

pmt::pmt_t make_message(std::initializer_list<std::pair<const char*, pmt::pmt_t>> fields)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : fields)
        dict = pmt::dict_add(dict, pmt::mp(key), value);
    return dict;
}

std::optional<uint64_t> whole_number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value) || (pmt::is_integer(value) && pmt::to_long(value) >= 0))
        return pmt::to_uint64(value);
    return std::nullopt;
}

} // namespace gr::beamlink
