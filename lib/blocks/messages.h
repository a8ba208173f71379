// Reading and writing the blocks' messages. A reader throws std::invalid_argument that names
// the key.
#pragma once

#include "kernels/phy/slot_grid.h"
#include <gnuradio/gr_complex.h>
#include <pmt/pmt.h>
#include <optional>
#include <string>
#include <vector>

namespace gr::beamlink
{

namespace ports
{
inline const pmt::pmt_t command = pmt::mp("command");
inline const pmt::pmt_t packets = pmt::mp("packets");
inline const pmt::pmt_t report = pmt::mp("report");
inline const pmt::pmt_t symbols = pmt::mp("symbols");
} // namespace ports

class message_reader
{
public:
    //! A message beyond these limits is refused before it is copied.
    static constexpr size_t max_keys = 256;
    static constexpr size_t max_text_bytes = 256;
    static constexpr size_t max_vector_items = size_t{1} << 24;

    explicit message_reader(const pmt::pmt_t& dict);

    bool has(const char* key) const;
    uint64_t number(const char* key, uint64_t minimum, uint64_t maximum) const;
    //! Reads a whole number from 0 to `maximum`, or gives 0 if the key is absent.
    uint64_t number_or_zero(const char* key, uint64_t maximum) const
    {
        return has(key) ? number(key, 0, maximum) : 0;
    }
    double real(const char* key) const;
    std::string text(const char* key) const;
    std::vector<gr_complex> complexes(const char* key) const;
    std::vector<uint64_t> numbers(const char* key) const;
    //! A dict within this one.
    message_reader part(const char* key) const { return message_reader(value(key)); }

private:
    const pmt::pmt_t& value(std::string_view key) const;
    pmt::pmt_t vector(const char* key) const;

    //! A copy of the entries, as a lookup in the PMT takes a lock and counts references at
    //! every entry.
    std::vector<std::pair<std::string, pmt::pmt_t>> d_entries;
};

//! GNU Radio's own widgets send a pair of a name and a value, in place of a dict.
inline bool is_named_value(const pmt::pmt_t& message)
{
    return pmt::is_pair(message) && pmt::is_symbol(pmt::car(message));
}

//! Whether this is the command that ends a link.
inline bool is_stop(const message_reader& message)
{
    return message.has("kind") && message.text("kind") == "stop";
}

//! Whether this is the stop command of a controller whose flowgraph ended before the link did.
inline bool is_abandon(const message_reader& message)
{
    return message.has("abandon") && is_stop(message);
}

//! The stretch of time that a command is about: `count` slots of `length` samples, and then
//! a TRN field of `trn_count` training slots of `trn_length`.
struct command_window {
    static constexpr uint64_t max_time = uint64_t{1} << 62;
    static constexpr uint64_t max_count = 65536;
    static constexpr uint64_t max_length = uint64_t{1} << 40;

    explicit command_window(const message_reader& command);
    uint64_t start_of(uint64_t slot) const { return time + slot * length; }
    uint64_t trn_time() const { return start_of(count); }
    uint64_t end() const { return trn_time() + trn_count * trn_length; }
    //! The TRN field as a window of its own.
    command_window trn_field() const;
    //! The slots that may each have weights of their own. Before a TRN field, all share theirs.
    kernels::slot_grid weight_slots() const;

    uint64_t time, count, length, trn_count = 0, trn_length = 0;
};

//! The maximum size of `bodies` in one report.
constexpr uint64_t max_bodies_bytes = uint64_t{1} << 28;

//! Throws std::invalid_argument if a block with this many commands waiting can take no more.
void require_room_for_command(size_t waiting);

pmt::pmt_t make_message(std::initializer_list<std::pair<const char*, pmt::pmt_t>> fields);

inline pmt::pmt_t as_pmt(const std::vector<float>& v)
{
    return pmt::init_f32vector(v.size(), v);
}
inline pmt::pmt_t as_pmt(const std::vector<gr_complex>& v)
{
    return pmt::init_c32vector(v.size(), v);
}
inline pmt::pmt_t as_pmt(const std::vector<uint64_t>& v)
{
    return pmt::init_u64vector(v.size(), v);
}

//! A whole number that is not negative, of either PMT kind.
std::optional<uint64_t> whole_number(const pmt::pmt_t& value);

} // namespace gr::beamlink
