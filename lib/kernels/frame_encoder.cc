#include "kernels/frame_encoder.h"

#include "kernels/golay.h"
#include <algorithm>

namespace gr::beamlink::kernels
{

frame_encoder::frame_encoder(const frame_format& format)
    : d_format(format), d_preamble(make_preamble(format.guard))
{
}

bytes frame_encoder::encode(const frame_header& header, const uint8_t* payload,
                            std::vector<cf>& samples)
{
    const constellation& modulation = *header.modulation;
    const size_t blocks = d_format.blocks(header.payload_bytes, modulation.bits());
    d_symbols.resize(blocks * d_format.block);
    bytes body = pack_body(header, payload, modulation.bytes_for(d_symbols.size()));
    modulation.map(body.data(), d_symbols.data(), d_symbols.size());

    samples.assign(d_format.frame_samples(header.payload_bytes, modulation.bits()), 0);
    std::copy(d_preamble.begin(), d_preamble.end(), samples.begin());
    constellation::at(0).map(pack_header(header).data(), &samples[d_format.slot_samples()],
                             frame_format::header_symbols);
    for (size_t b = 0; b < blocks; b++)
        std::copy_n(&d_symbols[b * d_format.block], d_format.block,
                    &samples[d_format.body_offset() + b * (d_format.block + d_format.pad)]);
    return body;
}

} // namespace gr::beamlink::kernels
