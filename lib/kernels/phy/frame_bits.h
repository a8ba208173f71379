// The bits of a frame: its header, its body and their checks. docs/formats.md has the layout.
#pragma once

#include "kernels/phy/constellation.h"
#include <gnuradio/beamlink/frame_format.h>
#include <array>
#include <optional>

namespace gr::beamlink::kernels
{

using bytes = std::vector<uint8_t>;
using header_bytes = std::array<uint8_t, frame_format::header_symbols / 8>;

struct frame_header {
    uint32_t sequence;
    uint16_t payload_bytes;
    const constellation* modulation;
    bool starts_packet, ends_packet;
    const coding* code;
    body_layout layout = {};

    size_t body_bytes() const { return payload_bytes + frame_format::crc_bytes; }
    frame_shape shape(const frame_format& format) const
    {
        return format.shape(payload_bytes, modulation->bits(), *code, layout);
    }
};

header_bytes pack_header(const frame_header& header);
//! Empty if the CRC fails or the version is unknown.
std::optional<frame_header> unpack_header(header_bytes packed);

//! Payload, CRC and filler, scrambled: `size` bytes in all.
bytes pack_body(const frame_header& header, const uint8_t* payload, size_t size);
//! The payload; empty if the CRC fails.
std::optional<bytes> unpack_body(const frame_header& header, bytes body);

} // namespace gr::beamlink::kernels
