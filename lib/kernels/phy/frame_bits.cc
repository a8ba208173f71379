#include "kernels/phy/frame_bits.h"

#include "kernels/hash.h"
#include <algorithm>
#include <zlib.h>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t header_fields = 8;

//! A frame that version 1 could describe says 1, so that its receivers still take it.
uint8_t version_byte(const frame_header& header)
{
    const unsigned layout = header.layout.index();
    return uint8_t(layout || header.code->ldpc_data_bits ? 2 | layout << 2 : 1);
}

void put(uint8_t* to, uint64_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        to[i] = uint8_t(value >> (8 * i));
}

uint32_t get(const uint8_t* from, size_t size)
{
    uint32_t value = 0;
    for (size_t i = 0; i < size; i++)
        value |= uint32_t(from[i]) << (8 * i);
    return value;
}

//! Its own inverse. Stream 0 is the header's, and stream n + 1 the body's of frame n.
void scramble(uint8_t* data, size_t size, uint64_t stream)
{
    const uint64_t key = stream_key(0, purpose::scrambler, stream);
    const auto apply = [=](size_t first, size_t count) {
        uint8_t mask[8];
        put(mask, splitmix(key, first / 8), 8);
        for (size_t i = 0; i < count; i++)
            data[first + i] ^= mask[i];
    };
    for (size_t first = 0; first + 8 <= size; first += 8)
        apply(first, 8);
    apply(size - size % 8, size % 8);
}

//! It covers the header too, so that a body cannot pass under another frame's number.
uint32_t body_crc(const frame_header& header, const uint8_t* payload)
{
    const header_bytes packed = pack_header(header);
    return uint32_t(
        crc32(crc32(0, packed.data(), header_fields), payload, header.payload_bytes));
}

} // namespace

header_bytes pack_header(const frame_header& header)
{
    header_bytes packed{};
    put(&packed[0], header.sequence, 4);
    put(&packed[4], header.payload_bytes, 2);
    packed[6] = uint8_t(header.modulation->index() | header.starts_packet << 2 |
                        header.ends_packet << 3 | header.code->index << 4);
    packed[7] = version_byte(header);
    put(&packed[header_fields], crc32(0, packed.data(), header_fields),
        frame_format::crc_bytes);
    scramble(packed.data(), packed.size(), 0);
    return packed;
}

std::optional<frame_header> unpack_header(header_bytes packed)
{
    scramble(packed.data(), packed.size(), 0);
    if (packed[6] >> 4 >= int(coding::all().size()) ||
        get(&packed[header_fields], frame_format::crc_bytes) !=
            crc32(0, packed.data(), header_fields))
        return std::nullopt;
    const frame_header header{get(&packed[0], 4),
                              uint16_t(get(&packed[4], 2)),
                              &constellation::at(packed[6] & 3),
                              bool(packed[6] & 4),
                              bool(packed[6] & 8),
                              &coding::all()[packed[6] >> 4],
                              body_layout::at(packed[7] >> 2)};
    return packed[7] == version_byte(header) ? std::optional(header) : std::nullopt;
}

bytes pack_body(const frame_header& header, const uint8_t* payload, size_t size)
{
    bytes body(size);
    std::copy_n(payload, header.payload_bytes, body.begin());
    put(&body[header.payload_bytes], body_crc(header, body.data()), frame_format::crc_bytes);
    scramble(body.data(), size, uint64_t(header.sequence) + 1);
    return body;
}

std::optional<bytes> unpack_body(const frame_header& header, bytes body)
{
    scramble(body.data(), body.size(), uint64_t(header.sequence) + 1);
    if (get(&body[header.payload_bytes], frame_format::crc_bytes) !=
        body_crc(header, body.data()))
        return std::nullopt;
    body.resize(header.payload_bytes);
    return body;
}

} // namespace gr::beamlink::kernels
