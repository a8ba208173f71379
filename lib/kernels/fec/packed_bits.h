// Bits that are packed low first, from any bit of a byte on. No byte outside them is touched.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

namespace gr::beamlink::kernels
{

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bits are moved a word at a time");

inline uint64_t word_at(const uint8_t* bytes)
{
    uint64_t word;
    std::memcpy(&word, bytes, sizeof(word));
    return word;
}

//! Writes n bits, from bit `first` of `packed` on, one to a byte.
inline void unpack_bits(const uint8_t* packed, size_t first, size_t n, uint8_t* bits)
{
    static constexpr auto spread = [] {
        std::array<uint64_t, 256> table{};
        for (size_t i = 0; i < 8 * table.size(); i++)
            table[i / 8] |= uint64_t(i / 8 >> i % 8 & 1) << i % 8 * 8;
        return table;
    }();
    const size_t end = first + n;
    for (; first < end && first % 8; first++)
        *bits++ = packed[first / 8] >> first % 8 & 1;
    for (; first + 8 <= end; first += 8, bits += 8)
        std::memcpy(bits, &spread[packed[first / 8]], 8);
    for (; first < end; first++)
        *bits++ = packed[first / 8] >> first % 8 & 1;
}

//! The inverse of unpack_bits(): packs the lowest bit of each of n bytes.
inline void pack_bits(const uint8_t* bits, size_t n, uint8_t* packed)
{
    size_t i = 0;
    for (; i + 8 <= n; i += 8)
        packed[i / 8] =
            uint8_t((word_at(bits + i) & 0x0101010101010101) * 0x0102040810204080 >> 56);
    for (; i < n; i++)
        packed[i / 8] = uint8_t((i % 8 ? packed[i / 8] : 0) | (bits[i] & 1) << i % 8);
}

//! Puts the first n bits of `words` behind the `first` bits that `packed` has. The rest of the
//! last byte becomes 0.
inline void append_bits(const uint64_t* words, size_t n, uint8_t* packed, size_t first)
{
    const size_t held = first % 8;
    packed += first / 8;
    uint64_t carry = held ? *packed & ((1u << held) - 1) : 0;
    for (; n >= 64; n -= 64, packed += 8, words++) {
        const uint64_t whole = carry | *words << held;
        std::memcpy(packed, &whole, 8);
        carry = held ? *words >> (64 - held) : 0;
    }
    const uint64_t last = n ? *words & ~uint64_t{0} >> (64 - n) : 0;
    for (size_t done = 0; done < held + n; done += 8)
        *packed++ = uint8_t(done ? last >> (done - held) : carry | last << held);
}

} // namespace gr::beamlink::kernels
