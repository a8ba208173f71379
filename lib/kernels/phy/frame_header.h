// What a frame's header says, and where that puts the frame's parts.
#pragma once

#include "kernels/phy/constellation.h"
#include <gnuradio/beamlink/frame_format.h>

namespace gr::beamlink::kernels
{

using bytes = std::vector<uint8_t>;

//! The range of an NR codeword's circular buffer that one transmission carries.
struct buffer_range {
    //! `start` and `length` count in this part of the data's length, up to `max_units`.
    static constexpr unsigned units_per_data = 256, max_units = 2047;

    unsigned graph = 1, start = 0, length = 0;

    //! The length of a whole transmission. Throws std::invalid_argument.
    static unsigned length_for(double code_rate);
    size_t code_bits(size_t data_bits) const;
};

//! One numbered payload in a frame's body. Only NR's code can put several in one body.
struct segment {
    uint32_t sequence;
    uint16_t payload_bytes;
    bool starts_packet, ends_packet;
    buffer_range range = {};
    bool combines = false; //!< it adds to an earlier transmission of this payload

    size_t body_bytes() const { return payload_bytes + frame_format::crc_bytes; }
};

struct BEAMLINK_API frame_header {
    //! How often a header of version 3 may be transmitted in a row.
    static constexpr size_t copy_counts[] = {1, 2, 3, 4, 6, 8, 12, 16};
    //! In each copy: of its first block, and of the block that lists any further segments.
    static constexpr size_t first_symbols = 128;
    static constexpr size_t further_symbols(size_t further) { return 64 * further + 32; }

    std::vector<segment> segments;
    const constellation* modulation;
    const coding* code;
    body_layout layout = {};
    unsigned address = 0;   //!< of the station that is meant, or 0 for any
    unsigned streams = 1;   //!< a receiver of this release passes over a frame with more
    unsigned trn_count = 0; //!< the TRN slots that follow, if the frame ends a burst
    size_t copies = 1;

    //! For one whole transmission of a packet of this size, with the number 0. Only NR's code
    //! has a `code_rate`. Throws std::invalid_argument.
    static frame_header of_whole(uint16_t payload_bytes, const constellation& modulation,
                                 const coding& code, double code_rate = coding::usual_nr_rate);

    //! The oldest header version that can hold these fields. The frame is transmitted as that
    //! version.
    unsigned version() const;

    //! The symbols that a segment needs. The last one also gets what fills the last block.
    size_t symbols_of(const segment& part) const;
    frame_shape shape(const frame_format& format) const;
};

} // namespace gr::beamlink::kernels
