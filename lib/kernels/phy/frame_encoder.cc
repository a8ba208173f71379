#include "kernels/phy/frame_encoder.h"

#include "kernels/phy/golay.h"
#include <algorithm>
#include <cstring>

namespace gr::beamlink::kernels
{

frame_encoder::frame_encoder(const frame_format& format, std::unique_ptr<bit_code> code)
    : d_format(format), d_coder(std::move(code)), d_preamble(make_preamble(format.guard))
{
}

bytes frame_encoder::encode(const frame_header& header, const uint8_t* const* payloads,
                            std::vector<cf>& samples)
{
    const frame_shape shape = header.shape(d_format);
    samples.resize(shape.samples);
    cf* next = std::copy(d_preamble.begin(), d_preamble.end(), samples.data());
    const auto add_blocks = [&](const constellation& modulation, const uint8_t* bits,
                                size_t blocks, size_t block, size_t pad) {
        // A block that fills whole bytes is mapped where it lies.
        const bool in_place = block * modulation.bits() % 8 == 0;
        if (!in_place) {
            d_symbols.resize(blocks * block);
            modulation.map(bits, d_symbols.data(), d_symbols.size());
        }
        std::memset(static_cast<void*>(next), 0, blocks * (block + pad) * sizeof(cf));
        for (size_t b = 0; b < blocks; b++, next += block + pad)
            if (in_place)
                modulation.map(bits + b * modulation.bytes_for(block), next, block);
            else
                std::copy_n(&d_symbols[b * block], block, next);
    };
    const bool is_new = header.version() == 3;
    const constellation& header_modulation = constellation::named(is_new ? "qpsk" : "bpsk");
    add_blocks(header_modulation, d_coder.encode_header(header).data(), shape.header_blocks,
               is_new ? frame_header::first_symbols : frame_format::header_symbols,
               d_format.pad);
    if (const size_t further = header.segments.size() - 1)
        add_blocks(header_modulation, d_coder.encode_further(header).data(),
                   shape.header_blocks, frame_header::further_symbols(further), d_format.pad);
    next = std::fill_n(next, samples.data() + shape.body_offset - next, cf());

    bytes body = d_coder.encode_body(header, payloads, shape.symbols());
    add_blocks(*header.modulation, body.data(), shape.blocks, shape.block, shape.pad);
    std::fill(next, samples.data() + samples.size(), cf());
    return body;
}

} // namespace gr::beamlink::kernels
