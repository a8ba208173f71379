// What a transmitter's command of the kind "frames" asks for. docs/blocks.md has the keys.
#pragma once

#include "kernels/phy/frame_header.h"
#include "blocks/messages.h"
#include <functional>

namespace gr::beamlink
{

//! A modulation and coding scheme. Its constructor throws std::invalid_argument.
struct mcs_choice {
    //! A `code_rate` of 0 is the code's own, or the usual one for NR's code.
    mcs_choice(const kernels::constellation& modulation, const coding& code, double code_rate);

    //! The header of a whole transmission of a payload.
    kernels::frame_header header_for(size_t payload_bytes) const
    {
        return kernels::frame_header::of_whole(uint16_t(payload_bytes), *modulation, *code,
                                               code_rate);
    }

    const kernels::constellation* modulation;
    const coding* code;
    double code_rate;
};

class frames_command
{
public:
    //! Fields that the command leaves out are taken from `usual`. Throws std::invalid_argument.
    frames_command(const message_reader& command, const command_window& window,
                   const mcs_choice& usual);

    const mcs_choice& mcs() const { return d_mcs; }
    const std::vector<uint64_t>& sequences() const { return d_sequences; }
    //! Whether the command names ranges of the circular buffer, as HARQ's increments do.
    bool has_segments() const { return !d_starts.empty(); }
    //! Whether every frame is just as its MCS's header_for() gives it.
    bool is_plain() const;

    //! The header of the frame in a slot, where size_of(sequence) gives each payload's bytes.
    kernels::frame_header header(size_t slot,
                                 const std::function<size_t(uint64_t)>& size_of) const;

private:
    void read_segments(const message_reader& command, size_t slots);

    mcs_choice d_mcs;
    body_layout d_layout;
    unsigned d_address, d_trn_count;
    std::vector<uint64_t> d_sequences, d_starts, d_lengths;
    std::vector<size_t> d_firsts; //!< each slot's first segment, and at last the count of all
};

} // namespace gr::beamlink
