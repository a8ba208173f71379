#include "blocks/frames_command.h"

#include "kernels/require.h"
#include <numeric>

namespace gr::beamlink
{

mcs_choice::mcs_choice(const kernels::constellation& modulation, const coding& code,
                       double code_rate)
    : modulation(&modulation), code(&code),
      code_rate(code_rate ? code_rate : coding::usual_nr_rate)
{
    kernels::require(code.is_nr() || code_rate == 0,
                     "only the coding nr-ldpc takes a code rate");
    kernels::buffer_range::length_for(this->code_rate);
}

static mcs_choice mcs_of(const message_reader& command, const mcs_choice& usual)
{
    const coding& code =
        command.has("coding") ? coding::named(command.text("coding")) : *usual.code;
    return {command.has("modulation")
                ? kernels::constellation::named(command.text("modulation"))
                : *usual.modulation,
            code,
            command.has("code_rate") ? command.real("code_rate")
            : code.is_nr()           ? usual.code_rate
                                     : 0};
}

frames_command::frames_command(const message_reader& command, const command_window& window,
                               const mcs_choice& usual)
    : d_mcs(mcs_of(command, usual)), d_layout{command.number_or_zero("block",
                                                                     frame_format::max_block),
                                              command.number_or_zero("pad",
                                                                     frame_format::max_guard)},
      d_address(unsigned(command.number_or_zero("address", frame_format::max_address))),
      d_trn_count(unsigned(window.trn_count)), d_sequences(command.numbers("sequences"))
{
    d_layout.index(); // throws if there is no such layout
    if (command.has("segment_slots") || command.has("segment_starts") ||
        command.has("segment_lengths")) {
        read_segments(command, window.count);
        return;
    }
    kernels::require(d_sequences.size() == window.count,
                     "'sequences' must have 'count' entries");
    d_firsts.resize(window.count + 1);
    std::iota(d_firsts.begin(), d_firsts.end(), 0);
}

void frames_command::read_segments(const message_reader& command, size_t count)
{
    using kernels::require;
    constexpr size_t max_units = kernels::buffer_range::max_units;
    require(d_mcs.code->is_nr(), "only the coding nr-ldpc takes segments");
    const std::vector<uint64_t> slots = command.numbers("segment_slots");
    d_starts = command.numbers("segment_starts");
    d_lengths = command.numbers("segment_lengths");
    const size_t n = d_sequences.size();
    require(slots.size() == n && d_starts.size() == n && d_lengths.size() == n,
            "'segment_slots', 'segment_starts' and 'segment_lengths' need an entry for each of "
            "'sequences'");
    for (size_t i = 0; i < n; i++) {
        require(d_starts[i] <= max_units && d_lengths[i] > 0 && d_lengths[i] <= max_units,
                "a segment's start must be 0 to 2047, and its length 1 to 2047");
        if (i == 0 || slots[i] != slots[i - 1])
            d_firsts.push_back(i);
        require(slots[i] == d_firsts.size() - 1,
                "'segment_slots' must go through every slot in order");
        require(i - d_firsts.back() < frame_format::max_segments,
                "a frame holds at most 8 segments");
        require(!std::count(&d_sequences[d_firsts.back()], &d_sequences[i], d_sequences[i]),
                "a frame holds one segment of each of its 'sequences'");
    }
    require(d_firsts.size() == count, "'segment_slots' must go through every slot in order");
    d_firsts.push_back(n);
}

bool frames_command::is_plain() const
{
    return d_layout.index() == 0 && !d_address && !d_trn_count && !has_segments();
}

kernels::frame_header
frames_command::header(size_t slot, const std::function<size_t(uint64_t)>& size_of) const
{
    kernels::frame_header header = d_mcs.header_for(0);
    header.layout = d_layout;
    header.address = d_address;
    header.trn_count = slot + 2 == d_firsts.size() ? d_trn_count : 0;
    header.segments.clear();
    for (size_t i = d_firsts[slot]; i < d_firsts[slot + 1]; i++) {
        kernels::segment part = d_mcs.header_for(size_of(d_sequences[i])).segments[0];
        part.sequence = uint32_t(d_sequences[i]);
        if (has_segments())
            part.range = {part.range.graph, unsigned(d_starts[i]), unsigned(d_lengths[i])};
        header.segments.push_back(part);
    }
    return header;
}

} // namespace gr::beamlink
