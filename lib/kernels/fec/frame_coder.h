// Forward error correction of a frame's parts. docs/formats.md has the layout.
#pragma once

#include "kernels/phy/frame_bits.h"
#include <algorithm>
#include <memory>

namespace gr::beamlink::kernels
{

//! A terminated code from n bits, packed low first, to frame_format::code_bits(n), unpacked.
class bit_code
{
public:
    virtual ~bit_code() = default;

    virtual bytes encode(const bytes& data) = 0;
    //! `soft` has LLRs in offset binary: 0 is a sure zero, and 255 a sure one.
    virtual bytes decode(const bytes& soft) = 0;

    //! From an LLR that is positive for a one, and 1 for a clean symbol's weakest bit. Fewer
    //! levels are too coarse, and more overflow the Viterbi decoder's 8-bit path metrics.
    static uint8_t quantise(float llr)
    {
        return uint8_t(std::clamp(128 + 28 * llr, 0.f, 255.f));
    }
};

//! Codes a frame's parts, and repeats each code to fill the room that there is.
class frame_coder
{
public:
    explicit frame_coder(std::unique_ptr<bit_code> code) : d_code(std::move(code)) {}

    //! The bits of the n symbols of a body, and their payload if the CRC passes. Only an LDPC
    //! code reads the symbols' SINRs at the first try.
    bytes encode_body(const frame_header& header, const uint8_t* payload, size_t n);
    std::optional<bytes> decode_body(const frame_header& header, const cf* symbols,
                                     const float* sinrs, size_t n);
    //! Another try at that body, with better symbols. It leaves an LLR for each of their bits.
    std::optional<bytes> decode_again(const frame_header& header, const cf* symbols,
                                      const float* sinrs, size_t n, unsigned iterations);
    const float* beliefs() const { return d_llrs.data(); }

    //! The bits of the header's blocks. Several blocks hold the marker, then the header's code.
    bytes encode_header(const frame_header& header);
    std::optional<frame_header> decode_header(const cf* symbols, size_t blocks);
    //! Whether the first block of a header starts with the marker, at any phase.
    static bool is_marked(const cf* symbols);

private:
    bytes encode(const bytes& data, size_t size);
    void demap(const constellation& modulation, const cf* symbols, const float* sinrs,
               size_t n);
    //! From d_llrs, of which a clean symbol's weakest has the size `unit`.
    bytes decode(size_t size, float unit);

    std::unique_ptr<bit_code> d_code;
    std::vector<float> d_llrs;
};

} // namespace gr::beamlink::kernels
