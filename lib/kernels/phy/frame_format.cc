#include <gnuradio/beamlink/frame_format.h>

#include "kernels/divide.h"
#include "kernels/fec/ldpc.h"
#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink
{

const std::vector<coding>& coding::all()
{
    static const std::vector<coding> table = {
        {"none", 0, 0, 1},       {"conv", 1, 0, 1},       {"ldpc", 2, 336, 1},
        {"ldpc-5/8", 3, 420, 1}, {"ldpc-3/4", 4, 504, 1}, {"ldpc-13/16", 5, 546, 1},
        {"ldpc-1/4", 6, 336, 2}, {"nr-ldpc", 7, 0, 1}};
    return table;
}

const coding& coding::named(std::string_view name)
{
    std::string names;
    for (const coding& code : all()) {
        if (code.name == name)
            return code;
        names += (names.empty() ? "" : ", ") + code.name;
    }
    throw std::invalid_argument("no coding '" + std::string(name) + "'; use one of " + names);
}

size_t coding::codewords(size_t data_bits) const
{
    return ldpc_data_bits ? kernels::divide_up(data_bits, ldpc_data_bits / data_copies) : 1;
}

size_t coding::code_bits(size_t data_bits) const
{
    if (!ldpc_data_bits)
        return index ? frame_format::code_bits(data_bits) : data_bits;
    return data_copies * data_bits +
           codewords(data_bits) * (kernels::ldpc_code::length - ldpc_data_bits);
}

size_t coding::header_blocks(unsigned bits_per_symbol) const
{
    if (data_copies > 1)
        return frame_format::longest_header_blocks;
    // Three data bits a symbol need 12 dB, at which BPSK needs no code.
    const bool strong = ldpc_data_bits * bits_per_symbol >= 3 * kernels::ldpc_code::length;
    return frame_format::header_blocks(index != 0 && !strong);
}

body_layout body_layout::at(unsigned index)
{
    constexpr size_t pads[] = {0, 4, 8, 16, 32, 64, 128, frame_format::max_guard};
    return {index % 8 ? size_t{16} << index % 8 : 0, pads[index / 8 % 8]};
}

unsigned body_layout::index() const
{
    for (unsigned i = 0; i < 64; i++)
        if (at(i).block == block && at(i).pad == pad)
            return i;
    throw std::invalid_argument("a frame's own block must be 32, 64, ... 2048, and its own pad "
                                "4, 8, ... 128 or 4096; 0 is the format's");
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

size_t frame_format::body_offset(bool coded) const
{
    return shape(0, 1, coding::all()[coded]).body_offset;
}

size_t frame_format::blocks(size_t bytes, unsigned bits, bool coded) const
{
    return shape(bytes, bits, coding::all()[coded]).blocks;
}

size_t frame_format::frame_samples(size_t bytes, unsigned bits, bool coded) const
{
    return shape(bytes, bits, coding::all()[coded]).samples;
}

} // namespace gr::beamlink
