#include "kernels/phy/frame_header.h"

#include "kernels/divide.h"
#include "kernels/fec/ldpc.h"
#include "kernels/fec/nr_ldpc.h"
#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink
{
namespace kernels
{
namespace
{

size_t symbols_for(const segment& part, unsigned bits, const coding& code)
{
    const size_t data_bits = 8 * part.body_bytes();
    return divide_up(code.is_nr() ? part.range.code_bits(data_bits) : code.code_bits(data_bits),
                     bits);
}

bool needs_version_3(const frame_header& header, unsigned bits)
{
    return header.code->is_nr() || bits > 6 || header.address || header.streams > 1 ||
           header.trn_count;
}

//! Returns enough copies for the header to decode at any SNR at which its body can.
size_t copies_for(unsigned bits, const coding& code, double code_rate)
{
    if (code.ldpc_data_bits)
        code_rate = double(code.ldpc_data_bits) / ldpc_code::length / code.data_copies;
    else if (!code.is_nr())
        code_rate = code.index ? 0.5 : 1;
    // One copy needs an SNR of about 2.2, and a body needs more than Shannon's limit.
    const double wanted = 2.2 / (std::exp2(bits * code_rate) - 1);
    const auto& counts = frame_header::copy_counts;
    return *std::find_if(std::begin(counts), std::end(counts) - 1,
                         [=](size_t copies) { return double(copies) >= wanted; });
}

frame_header whole_at(uint16_t payload_bytes, unsigned bits, const coding& code,
                      double code_rate)
{
    frame_header header{{{0, payload_bytes, true, true}}, nullptr, &code};
    header.copies = copies_for(bits, code, code_rate);
    segment& part = header.segments[0];
    if (code.is_nr())
        part.range = {nr_ldpc_code::graph_for(8 * part.body_bytes(), code_rate), 0,
                      buffer_range::length_for(code_rate)};
    return header;
}

frame_shape shape_at(const frame_header& header, unsigned bits, const frame_format& format)
{
    size_t symbols = 0;
    for (const segment& part : header.segments)
        symbols += symbols_for(part, bits, *header.code);
    const body_layout& layout = header.layout;
    frame_shape shape;
    shape.blocks = divide_up(symbols, layout.block ? layout.block : format.block);
    shape.block = layout.block ? divide_up(symbols, shape.blocks) : format.block;
    shape.pad = layout.pad ? std::min(layout.pad, format.guard) : format.pad;

    size_t pitch = frame_format::header_symbols + format.pad;
    shape.header_blocks = header.code->header_blocks(bits);
    if (needs_version_3(header, bits)) {
        const size_t further = header.segments.size() - 1;
        pitch = frame_header::first_symbols + format.pad +
                (further ? frame_header::further_symbols(further) + format.pad : 0);
        shape.header_blocks = header.copies;
    }
    shape.body_offset = format.slot_samples() + shape.header_blocks * pitch +
                        std::max(shape.pad, format.pad) - format.pad;
    shape.samples =
        shape.body_offset + shape.blocks * (shape.block + shape.pad) + format.guard - shape.pad;
    return shape;
}

} // namespace

unsigned buffer_range::length_for(double code_rate)
{
    require(code_rate >= coding::min_nr_rate - 1e-6 && code_rate <= coding::max_nr_rate + 1e-6,
            "the code rate must be 0.2 to 0.92");
    return unsigned(std::lround(units_per_data / code_rate));
}

size_t buffer_range::code_bits(size_t data_bits) const
{
    // A payload of a few bytes has graph 2, which cannot be decoded with less parity than this.
    const bool stands_alone = start == 0 && length >= units_per_data;
    const size_t enough = stands_alone ? data_bits + std::min<size_t>(data_bits / 2, 88) : 0;
    return std::max(divide_up(data_bits * length, units_per_data), enough);
}

unsigned frame_header::version() const
{
    if (needs_version_3(*this, modulation->bits()))
        return 3;
    return layout.index() || code->ldpc_data_bits ? 2 : 1;
}

frame_header frame_header::of_whole(uint16_t payload_bytes, const constellation& modulation,
                                    const coding& code, double code_rate)
{
    frame_header header = whole_at(payload_bytes, modulation.bits(), code, code_rate);
    header.modulation = &modulation;
    return header;
}

size_t frame_header::symbols_of(const segment& part) const
{
    return symbols_for(part, modulation->bits(), *code);
}

frame_shape frame_header::shape(const frame_format& format) const
{
    return shape_at(*this, modulation->bits(), format);
}

} // namespace kernels

frame_shape frame_format::shape(size_t payload_bytes, unsigned bits, const coding& code,
                                const body_layout& layout, double code_rate,
                                bool has_address) const
{
    using namespace kernels;
    const auto size =
        uint16_t(in_range("payload_bytes", long(payload_bytes), 0, max_payload_bytes));
    frame_header header = whole_at(size, bits, code, code_rate);
    header.layout = layout;
    header.address = has_address;
    return shape_at(header, bits, *this);
}

} // namespace gr::beamlink
