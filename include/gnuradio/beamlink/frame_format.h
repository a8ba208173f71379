#pragma once

#include <gnuradio/beamlink/api.h>
#include <string>
#include <string_view>
#include <vector>

namespace gr::beamlink
{

//! A frame's forward error correction: an entry of all().
struct BEAMLINK_API coding {
    std::string name;
    unsigned index;        //!< in all(), and in a frame's header
    size_t ldpc_data_bits; //!< of a whole codeword of 802.11ad; 0 for the other codes
    unsigned data_copies;  //!< how often a codeword's data is transmitted

    //! 5G NR's LDPC code, "nr-ldpc", takes any code rate between these.
    static constexpr double min_nr_rate = 0.2, max_nr_rate = 0.92, usual_nr_rate = 0.5;
    bool is_nr() const { return index == 7; }
    bool is_ldpc() const { return ldpc_data_bits || is_nr(); }

    //! These three sizes apply to the fixed-rate codes, and to headers of version 1 or 2.
    size_t codewords(size_t data_bits) const;
    size_t code_bits(size_t data_bits) const;
    //! A header has the protection that the body's MCS calls for.
    size_t header_blocks(unsigned bits_per_symbol) const;

    static const std::vector<coding>& all();
    static const coding& named(std::string_view name); //!< throws std::invalid_argument
};

//! Block and pad sizes that override the format's for one frame. Its header carries them.
struct BEAMLINK_API body_layout {
    //! The maximum symbols in a block: 32, 64, ... 2048. The blocks share the symbols evenly.
    size_t block = 0;
    //! The pad is 4, 8, ... 128, or 4096, but at most the guard. For both fields, 0 means the
    //! format's size.
    size_t pad = 0;

    //! Returns the layout's six-bit code. Throws std::invalid_argument if it has none.
    unsigned index() const;
    static body_layout at(unsigned index);
};

//! Where the parts of one frame lie.
struct frame_shape {
    size_t header_blocks, body_offset, block, pad, blocks, samples;

    size_t symbols() const { return blocks * block; }
    //! Whether the frame, and the equaliser's factor, are within 2^24 values each.
    bool is_allowed() const { return samples <= 1 << 24 && block * pad <= 1 << 24; }
};

/*!
 * The geometry of frames and training slots, on which both stations must agree.
 *
 *     slot  = Ga128, guard zeros, Gb128, guard zeros
 *     frame = slot, header, pad zeros, (block symbols, pad zeros)..., guard - pad zeros
 */
struct BEAMLINK_API frame_format {
    static constexpr size_t golay_chips = 128;
    static constexpr size_t slot_chips = 2 * golay_chips;
    static constexpr size_t header_symbols = 96;
    static constexpr size_t longest_header_blocks = 7;
    static constexpr size_t crc_bytes = 4;
    static constexpr size_t max_segments = 8; //!< numbered payloads in one frame
    static constexpr size_t max_trn_count = 31;
    static constexpr size_t max_address = 255;
    static constexpr size_t max_streams = 4;
    //! A preamble is too short to measure the covariance of more RF chains.
    static constexpr size_t max_chains = 64;
    static constexpr size_t max_block = 65536;
    static constexpr size_t max_guard = 4096;
    static constexpr size_t max_payload_bytes = 65535;
    static constexpr size_t max_frame_samples = size_t{1} << 24;
    static constexpr size_t max_packet_bytes = size_t{1} << 24;

    //! A guard of 0 picks pad + 16, and at least 64. Throws std::invalid_argument.
    explicit frame_format(long block = 32, long pad = 8, long guard = 0);

    size_t block; //!< symbols in a block
    size_t pad;   //!< zeros after a block; the equaliser spans pad + 1 taps
    size_t guard; //!< the longest delay that the preamble measures, in samples

    size_t slot_samples() const { return slot_chips + 2 * guard; }
    //! Returns the shape of a frame with one payload and no TRN field. Only NR's code uses
    //! `code_rate`.
    frame_shape shape(size_t payload_bytes, unsigned bits_per_symbol, const coding& code,
                      const body_layout& layout = {}, double code_rate = coding::usual_nr_rate,
                      bool has_address = false) const;

    //! These give parts of the shape for the coding "none" or, if `coded`, for "conv".
    size_t body_offset(bool coded = false) const;
    size_t blocks(size_t payload_bytes, unsigned bits_per_symbol, bool coded = false) const;
    size_t frame_samples(size_t bytes, unsigned bits_per_symbol, bool coded = false) const;
    static constexpr size_t header_blocks(bool coded) { return coded ? 3 : 1; }
    //! The number of code bits that the convolutional code makes of `bits`, tail included.
    static constexpr size_t code_bits(size_t bits) { return 2 * (bits + 6); }
};

} // namespace gr::beamlink
