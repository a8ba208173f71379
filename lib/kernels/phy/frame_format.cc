#include <gnuradio/beamlink/frame_format.h>

#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink
{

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

size_t frame_format::blocks(size_t payload_bytes, unsigned bits_per_symbol, bool coded) const
{
    const size_t block_bits = block * bits_per_symbol;
    const size_t bits = 8 * (payload_bytes + crc_bytes);
    return ((coded ? code_bits(bits) : bits) + block_bits - 1) / block_bits;
}

size_t frame_format::frame_samples(size_t payload_bytes, unsigned bits_per_symbol,
                                   bool coded) const
{
    return body_offset(coded) + blocks(payload_bytes, bits_per_symbol, coded) * (block + pad) +
           guard - pad;
}

} // namespace gr::beamlink
