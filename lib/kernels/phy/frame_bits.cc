#include "kernels/phy/frame_bits.h"

#include "kernels/fec/packed_bits.h"
#include "kernels/hash.h"
#include <algorithm>
#include <zlib.h>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t old_fields = 8, short_crc_bytes = 3;

//! Fields one after another, each with its low bit first.
class bit_fields
{
public:
    explicit bit_fields(bytes& packed) : d_packed(packed) {}

    void put(uint64_t value, size_t bits)
    {
        d_packed.resize((d_at + bits + 7) / 8);
        for (size_t i = 0; i < bits; i++, d_at++)
            d_packed[d_at / 8] |= uint8_t((value >> i & 1) << d_at % 8);
    }

    unsigned take(size_t bits)
    {
        unsigned value = 0;
        for (size_t i = 0; i < bits; i++, d_at++)
            value |= unsigned(d_packed[d_at / 8] >> d_at % 8 & 1) << i;
        return value;
    }

private:
    bytes& d_packed;
    size_t d_at = 0;
};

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

//! Scrambles or descrambles. Stream 0 is the header's, and stream n + 1 the body's of frame n.
void scramble(uint8_t* data, size_t size, uint64_t stream)
{
    const uint64_t key = stream_key(0, purpose::scrambler, stream);
    size_t i = 0;
    for (; i + 8 <= size; i += 8) {
        const uint64_t word = word_at(data + i) ^ splitmix(key, i / 8);
        std::memcpy(data + i, &word, 8);
    }
    for (; i < size; i++)
        data[i] ^= uint8_t(splitmix(key, i / 8) >> i % 8 * 8);
}

uint32_t crc_of(const uint8_t* data, size_t size, uint32_t before = 0)
{
    return uint32_t(crc32(before, data, uInt(size)));
}

//! Adds the low bytes of a CRC, and scrambles.
bytes sealed(bytes fields, size_t crc_bytes)
{
    const size_t size = fields.size();
    fields.resize(size + crc_bytes);
    put(fields.data() + size, crc_of(fields.data(), size), crc_bytes);
    scramble(fields.data(), fields.size(), 0);
    return fields;
}

bool unseal(bytes& packed, size_t crc_bytes)
{
    scramble(packed.data(), packed.size(), 0);
    const size_t size = packed.size() - crc_bytes;
    return get(&packed[size], crc_bytes) ==
           (crc_of(packed.data(), size) & ~0u >> (32 - 8 * crc_bytes));
}

bytes old_header_fields(const frame_header& header)
{
    const segment& part = header.segments[0];
    bytes packed(old_fields);
    put(&packed[0], part.sequence, 4);
    put(&packed[4], part.payload_bytes, 2);
    packed[6] = uint8_t(header.modulation->index() | part.starts_packet << 2 |
                        part.ends_packet << 3 | header.code->index << 4);
    packed[7] = uint8_t(header.version() | header.layout.index() << 2);
    return packed;
}

std::optional<frame_header> unpack_old_header(bytes packed)
{
    if (!unseal(packed, frame_format::crc_bytes) || packed[6] >> 4 >= int(coding::all().size()))
        return std::nullopt;
    const frame_header header{{{get(&packed[0], 4), uint16_t(get(&packed[4], 2)),
                                bool(packed[6] & 4), bool(packed[6] & 8)}},
                              &constellation::at(packed[6] & 3),
                              &coding::all()[packed[6] >> 4],
                              body_layout::at(packed[7] >> 2)};
    const unsigned version = packed[7] & 3;
    return version < 3 && version == header.version() ? std::optional(header) : std::nullopt;
}

//! Writes the fields that are the same in every transmission of a payload.
void put_identity(bit_fields& fields, const segment& part)
{
    fields.put(part.sequence, 16);
    fields.put(part.payload_bytes, 16);
    fields.put(part.starts_packet, 1);
    fields.put(part.ends_packet, 1);
}

void put_segment(bit_fields& fields, const frame_header& header, const segment& part)
{
    put_identity(fields, part);
    fields.put(header.modulation->index(), 3);
    fields.put(0, 2); // the stream
    fields.put(part.combines, 1);
    fields.put(part.range.graph - 1, 1);
    fields.put(part.range.start, 11);
    fields.put(part.range.length, 11);
    fields.put(0, 1);
}

//! False if the fields make no sense. All segments of a stream have one modulation.
bool take_segment(bit_fields& fields, frame_header& header, segment& part)
{
    part.sequence = fields.take(16);
    part.payload_bytes = uint16_t(fields.take(16));
    part.starts_packet = fields.take(1);
    part.ends_packet = fields.take(1);
    const unsigned modulation = fields.take(3), stream = fields.take(2);
    part.combines = fields.take(1);
    part.range = {fields.take(1) + 1, fields.take(11), fields.take(11)};
    if (fields.take(1) || modulation >= constellation::count || stream >= header.streams)
        return false;
    if (!header.modulation)
        header.modulation = &constellation::at(modulation);
    return (stream > 0 || modulation == header.modulation->index()) &&
           (part.range.length > 0 || !header.code->is_nr());
}

std::optional<frame_header> unpack_new_header(bytes packed)
{
    bit_fields fields(packed);
    if (!unseal(packed, short_crc_bytes) || fields.take(2) != 3)
        return std::nullopt;
    frame_header header{{}, nullptr, nullptr, body_layout::at(fields.take(6))};
    header.address = fields.take(8);
    header.code = &coding::all()[fields.take(3)];
    header.trn_count = fields.take(5);
    header.streams = fields.take(2) + 1;
    header.segments.resize(fields.take(3) + 1);
    header.copies = frame_header::copy_counts[fields.take(3)];
    const bool makes_sense = take_segment(fields, header, header.segments[0]) &&
                             header.version() == 3 &&
                             (header.code->is_nr() || header.segments.size() <= header.streams);
    return makes_sense ? std::optional(header) : std::nullopt;
}

//! The CRC covers the payload's number too, so that a body cannot be mistaken for another.
uint32_t body_crc(const frame_header& header, const segment& part, const uint8_t* payload)
{
    bytes named;
    if (header.version() < 3) {
        named = sealed(old_header_fields(header), 0);
    } else {
        bit_fields fields(named);
        put_identity(fields, part);
        fields.put(header.address, 8);
    }
    return crc_of(payload, part.payload_bytes, crc_of(named.data(), named.size()));
}

uint64_t scrambler_of(const frame_header& header, const segment& part)
{
    return uint64_t(header.version() < 3 ? part.sequence : uint16_t(part.sequence)) + 1;
}

} // namespace

bytes pack_header(const frame_header& header)
{
    if (header.version() < 3)
        return sealed(old_header_fields(header), frame_format::crc_bytes);
    const size_t* counts = frame_header::copy_counts;
    bytes packed;
    bit_fields fields(packed);
    fields.put(3, 2);
    fields.put(header.layout.index(), 6);
    fields.put(header.address, 8);
    fields.put(header.code->index, 3);
    fields.put(header.trn_count, 5);
    fields.put(header.streams - 1, 2);
    fields.put(header.segments.size() - 1, 3);
    fields.put(std::find(counts, counts + 8, header.copies) - counts, 3);
    put_segment(fields, header, header.segments[0]);
    return sealed(std::move(packed), short_crc_bytes);
}

bytes pack_further(const frame_header& header)
{
    bytes packed;
    bit_fields fields(packed);
    for (size_t i = 1; i < header.segments.size(); i++)
        put_segment(fields, header, header.segments[i]);
    return sealed(std::move(packed), short_crc_bytes);
}

std::optional<frame_header> unpack_header(bytes packed)
{
    return packed.size() == old_header_bytes ? unpack_old_header(std::move(packed))
                                             : unpack_new_header(std::move(packed));
}

bool unpack_further(bytes packed, frame_header& header)
{
    bit_fields fields(packed);
    return unseal(packed, short_crc_bytes) &&
           std::all_of(header.segments.begin() + 1, header.segments.end(),
                       [&](segment& part) { return take_segment(fields, header, part); });
}

bytes pack_body(const frame_header& header, const segment& part, const uint8_t* payload,
                size_t size)
{
    bytes body(size);
    std::copy_n(payload, part.payload_bytes, body.begin());
    put(&body[part.payload_bytes], body_crc(header, part, body.data()),
        frame_format::crc_bytes);
    scramble(body.data(), size, scrambler_of(header, part));
    return body;
}

std::optional<bytes> unpack_body(const frame_header& header, const segment& part, bytes body)
{
    scramble(body.data(), body.size(), scrambler_of(header, part));
    if (get(&body[part.payload_bytes], frame_format::crc_bytes) !=
        body_crc(header, part, body.data()))
        return std::nullopt;
    body.resize(part.payload_bytes);
    return body;
}

} // namespace gr::beamlink::kernels
