#include <gnuradio/beamlink/frame_format.h>

#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink
{

const std::vector<coding>& coding::all()
{
    static const std::vector<coding> table = {{"none", 0, 1, [](size_t bits) { return bits; }},
                                              {"conv", 1, 3, frame_format::code_bits}};
    return table;
}

const coding& coding::named(const std::string& name)
{
    for (const coding& code : all())
        if (code.name == name)
            return code;
    throw std::invalid_argument("no coding '" + name + "'; use none or conv");
}

frame_format::frame_format(long block, long pad, long guard)
    : block(kernels::in_range("block", block, 1, max_block)),
      pad(kernels::in_range("pad", pad, 0, max_guard)),
      guard(guard ? kernels::in_range("guard", guard, std::max(pad, 1L), max_guard)
                  : std::clamp<size_t>(pad + 16, 64, max_guard))
{
    // The equaliser's factor has this many entries.
    kernels::require(this->block * this->pad <= size_t{1} << 24,
                     "block times pad must be at most 16777216");
}

size_t frame_format::body_offset(const coding& code) const
{
    return slot_samples() + code.header_blocks * (header_symbols + pad);
}

size_t frame_format::blocks(size_t bytes, unsigned bits, const coding& code) const
{
    return (code.code_bits(8 * (bytes + crc_bytes)) + block * bits - 1) / (block * bits);
}

size_t frame_format::frame_samples(size_t bytes, unsigned bits, const coding& code) const
{
    return body_offset(code) + blocks(bytes, bits, code) * (block + pad) + guard - pad;
}

size_t frame_format::blocks(size_t bytes, unsigned bits, bool coded) const
{
    return blocks(bytes, bits, coding::all()[coded]);
}

size_t frame_format::frame_samples(size_t bytes, unsigned bits, bool coded) const
{
    return frame_samples(bytes, bits, coding::all()[coded]);
}

} // namespace gr::beamlink
