#include "kernels/fec/frame_coder.h"

#include "kernels/hash.h"
#include <algorithm>
#include <numeric>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t header_room = frame_format::header_blocks(true) * frame_format::header_symbols;
constexpr size_t header_code_bits = frame_format::code_bits(frame_format::header_symbols);
constexpr size_t marker_bits = header_room - header_code_bits;
static_assert(marker_bits <= frame_format::header_symbols);

// The marker's least share of the power. Noise passes once in a million, and a marker at -3 dB
// has 0.33.
constexpr float marker_share = 0.15f;

// Soft levels for a clean symbol's weakest bit. Fewer are too coarse, and more overflow the
// decoder's 8-bit path metrics.
constexpr float soft_gain = 28;

bool marker_bit(size_t i) { return splitmix(0, i) >> 63; }
bool bit_at(const bytes& packed, size_t i) { return packed[i / 8] >> (i % 8) & 1; }
void put_bit(bytes& packed, size_t i, bool bit) { packed[i / 8] |= uint8_t(bit << (i % 8)); }

//! Calls visit(i, place) for each of n code bits. A stride near the golden section of n keeps
//! any run of neighbours evenly far apart, whatever n is.
template <class Visitor>
void interleave(size_t n, Visitor visit)
{
    size_t stride = n * 381966 / 1000000;
    while (std::gcd(stride, n) != 1)
        stride++;
    for (size_t i = 0, place = 0; i < n; i++) {
        visit(i, place);
        place += stride;
        place -= place < n ? 0 : n;
    }
}

} // namespace

bytes frame_coder::encode(const bytes& data, size_t size)
{
    d_bits.resize(8 * data.size());
    for (size_t i = 0; i < d_bits.size(); i++)
        d_bits[i] = bit_at(data, i);
    const size_t n = frame_format::code_bits(d_bits.size());
    d_coded.resize(n);
    d_code->encode(d_bits, d_coded);

    bytes packed(size);
    interleave(n, [&](size_t i, size_t place) {
        for (; place < 8 * size; place += n)
            put_bit(packed, place, d_coded[i]);
    });
    return packed;
}

bytes frame_coder::decode(const cf* symbols, size_t n, const constellation& modulation,
                          size_t size)
{
    d_ratios.resize(n * modulation.bits());
    modulation.weigh(symbols, d_ratios.data(), n);

    const size_t code_bits = frame_format::code_bits(8 * size);
    const float gain = soft_gain * float(code_bits) / float(d_ratios.size());
    d_coded.resize(code_bits);
    interleave(code_bits, [&](size_t i, size_t place) {
        float sum = 0;
        for (; place < d_ratios.size(); place += code_bits)
            sum += d_ratios[place];
        d_coded[i] = uint8_t(std::clamp(128 + gain * sum, 0.f, 255.f));
    });
    d_bits.resize(8 * size);
    d_code->decode(d_coded, d_bits);

    bytes data(size);
    for (size_t i = 0; i < d_bits.size(); i++)
        put_bit(data, i, d_bits[i]);
    return data;
}

bytes frame_coder::encode_header(const frame_header& header)
{
    const header_bytes plain = pack_header(header);
    const bytes code = encode({plain.begin(), plain.end()}, (header_code_bits + 7) / 8);
    bytes packed(header_room / 8);
    for (size_t i = 0; i < header_room; i++)
        put_bit(packed, i, i < marker_bits ? marker_bit(i) : bit_at(code, i - marker_bits));
    return packed;
}

std::optional<frame_header> frame_coder::decode_header(const cf* symbols)
{
    header_bytes plain;
    const bytes data =
        decode(symbols + marker_bits, header_code_bits, constellation::at(0), plain.size());
    std::copy(data.begin(), data.end(), plain.begin());
    return unpack_header(plain);
}

bool frame_coder::is_marked(const cf* symbols)
{
    cf match = 0;
    float energy = 0;
    for (size_t i = 0; i < marker_bits; i++) {
        match += marker_bit(i) ? symbols[i] : -symbols[i];
        energy += std::norm(symbols[i]);
    }
    return std::norm(match) > marker_share * marker_bits * energy;
}

} // namespace gr::beamlink::kernels
