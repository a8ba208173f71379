#include "blocks/messages.h"

#include <gnuradio/beamlink/frame_format.h>
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace gr::beamlink
{

[[noreturn]] static void refuse(const char* key, const std::string& wanted)
{
    throw std::invalid_argument(std::string("'") + key + "' must be " + wanted);
}

message_reader::message_reader(const pmt::pmt_t& dict)
{
    // pmt::is_dict() looks no further than the first entry.
    pmt::pmt_t rest = dict;
    d_entries.reserve(32);
    for (size_t keys = 0; keys < max_keys && rest->is_pair(); keys++, rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        if (!entry->is_pair())
            break;
        if (const pmt::pmt_t key = pmt::car(entry); key->is_symbol())
            d_entries.emplace_back(pmt::symbol_to_string(key), pmt::cdr(entry));
    }
    if (!pmt::is_null(rest))
        throw std::invalid_argument("a command must be a dict of at most 256 keys");
}

bool message_reader::has(const char* key) const { return !value(key)->is_null(); }

const pmt::pmt_t& message_reader::value(std::string_view key) const
{
    static const pmt::pmt_t absent = pmt::PMT_NIL;
    for (const auto& entry : d_entries)
        if (entry.first == key)
            return entry.second;
    return absent;
}

pmt::pmt_t message_reader::vector(const char* key) const
{
    const pmt::pmt_t found = value(key);
    if (pmt::is_uniform_vector(found) && pmt::length(found) > max_vector_items)
        refuse(key, "at most " + std::to_string(max_vector_items) + " values");
    return found;
}

uint64_t message_reader::number(const char* key, uint64_t minimum, uint64_t maximum) const
{
    const auto found = whole_number(value(key));
    if (!found || *found < minimum || *found > maximum)
        refuse(key, "a whole number from " + std::to_string(minimum) + " to " +
                        std::to_string(maximum));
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
    std::string text = pmt::symbol_to_string(value(key));
    // A refusal may quote it in the log.
    if (text.size() > max_text_bytes ||
        !std::all_of(text.begin(), text.end(), [](char c) { return c >= ' ' && c <= '~'; }))
        refuse(key, "printable ASCII, at most " + std::to_string(max_text_bytes) + " bytes");
    return text;
}

std::vector<gr_complex> message_reader::complexes(const char* key) const
{
    const pmt::pmt_t found = vector(key);
    if (pmt::is_c32vector(found))
        return pmt::c32vector_elements(found);
    if (!pmt::is_c64vector(found))
        refuse(key, "a complex vector");
    size_t n = 0;
    const std::complex<double>* wide = pmt::c64vector_elements(found, n);
    return {wide, wide + n};
}

std::vector<uint64_t> message_reader::numbers(const char* key) const
{
    const pmt::pmt_t found = vector(key);
    if (!pmt::is_u64vector(found))
        refuse(key, "a u64vector");
    return pmt::u64vector_elements(found);
}

command_window::command_window(const message_reader& command)
    : time(command.number("time", 0, max_time)),
      count(command.has("count") ? command.number("count", 1, max_count) : 1),
      length(command.number("length", 1, max_length)),
      trn_count(command.number_or_zero("trn_count", frame_format::max_trn_count))
{
    if (trn_count == 0)
        return;
    if (!command.has("kind") || command.text("kind") != "frames")
        refuse("trn_count", "0, unless the command's kind is frames");
    trn_length = command.number("trn_length", 1, frame_format::max_frame_samples);
}

command_window command_window::trn_field() const
{
    command_window field = *this;
    field.time = trn_time();
    field.count = std::exchange(field.trn_count, 0);
    field.length = trn_length;
    return field;
}

kernels::slot_grid command_window::weight_slots() const
{
    if (trn_count)
        return {1 + trn_count, count * length, trn_length};
    return {count, length, length};
}

void require_room_for_command(size_t waiting)
{
    if (waiting >= 65536)
        throw std::invalid_argument(
            "65536 commands are waiting already; send them closer to their time");
}

pmt::pmt_t make_message(std::initializer_list<std::pair<const char*, pmt::pmt_t>> fields)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : fields)
        dict = pmt::dcons(pmt::cons(pmt::mp(key), value), dict);
    return dict;
}

std::optional<uint64_t> whole_number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value) || (pmt::is_integer(value) && pmt::to_long(value) >= 0))
        return pmt::to_uint64(value);
    return std::nullopt;
}

} // namespace gr::beamlink
