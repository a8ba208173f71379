// Forward error correction of a frame's parts. docs/formats.md has the layout.
#pragma once

#include "kernels/phy/frame_bits.h"
#include <memory>

namespace gr::beamlink::kernels
{

//! A terminated code from n bits to frame_format::code_bits(n), one bit in each byte.
class bit_code
{
public:
    virtual ~bit_code() = default;

    virtual void encode(const bytes& bits, bytes& code) = 0;
    //! `soft` runs from 0, a sure zero, to 255, a sure one. `bits` has its size already.
    virtual void decode(const bytes& soft, bytes& bits) = 0;
};

//! Codes bytes, interleaves the code, and repeats it to fill the room that there is.
class frame_coder
{
public:
    explicit frame_coder(std::unique_ptr<bit_code> code) : d_code(std::move(code)) {}

    //! `size` bytes, which must hold the code at least once.
    bytes encode(const bytes& data, size_t size);
    //! The likeliest `size` bytes, from n symbols that hold their code at least once.
    bytes decode(const cf* symbols, size_t n, const constellation& modulation, size_t size);

    //! The bits of a coded frame's header blocks: the marker, then the header's code.
    bytes encode_header(const frame_header& header);
    std::optional<frame_header> decode_header(const cf* symbols);
    //! Whether the first block of a header starts with the marker, at any phase.
    static bool is_marked(const cf* symbols);

private:
    std::unique_ptr<bit_code> d_code;
    bytes d_bits, d_coded;
    std::vector<float> d_ratios;
};

} // namespace gr::beamlink::kernels
