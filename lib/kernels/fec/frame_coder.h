// Forward error correction of a frame's parts. docs/formats.md has the layout.
#pragma once

#include "kernels/fec/nr_coder.h"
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

//! Encodes and decodes a frame's header and body, repeating each code to fill its symbols.
class frame_coder
{
public:
    explicit frame_coder(std::unique_ptr<bit_code> code) : d_code(std::move(code)) {}

    //! The bits of the n symbols of a body, from a payload for each of its segments.
    bytes encode_body(const frame_header& header, const uint8_t* const* payloads, size_t n);

    //! The first try at a body. It returns true if every segment has been received. Only an
    //! LDPC code reads the symbols' SINRs here.
    bool decode_body(const frame_header& header, const cf* symbols, const float* sinrs,
                     size_t n);
    //! Another try at that body, with better symbols.
    bool decode_again(const frame_header& header, const cf* symbols, const float* sinrs,
                      size_t n, unsigned iterations);
    //! After decoding, gives each symbol's mean and variance from the decoder's soft output.
    void expect(const frame_header& header, cf* means, float* variances, size_t n);
    //! Call this after the last try. Under NR's code, it keeps the LLRs of what failed for
    //! HARQ.
    std::vector<segment_outcome> finish_body(const frame_header& header, size_t n);
    //! HARQ is to keep the LLRs of the try just made, and not those of the last.
    void trust_this_try() { d_nr.trust_this_try(); }
    void forget_all(unsigned address) { d_nr.forget_all(address); }

    //! The bits of the header's blocks. In version 1 and 2, several blocks hold the marker and
    //! then the header's code. In version 3 each block is a copy of the code.
    bytes encode_header(const frame_header& header);
    bytes encode_further(const frame_header& header);
    std::optional<frame_header> decode_old_header(const cf* symbols, size_t blocks);
    std::optional<frame_header> decode_new_header(const std::vector<cf>& symbols);
    bool decode_further(const std::vector<cf>& symbols, frame_header& header);
    //! Whether the first block of a header starts with the marker, at any phase.
    static bool is_marked(const cf* symbols);

private:
    bytes encode(const bytes& data, size_t size);
    void demap(const constellation& modulation, const cf* symbols, const float* sinrs,
               size_t n);
    //! From d_llrs, of which a clean symbol's weakest has the size `unit`.
    bytes decode(size_t size, float unit);
    bool try_body(const frame_header& header, const cf* symbols, const float* sinrs, size_t n,
                  float unit, bool feed_back, unsigned iterations);

    std::unique_ptr<bit_code> d_code;
    nr_body_decoder d_nr;
    std::vector<segment_outcome> d_outcomes; //!< of the body that is being decoded
    std::vector<float> d_llrs;
};

} // namespace gr::beamlink::kernels
