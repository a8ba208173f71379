#include "kernels/fec/frame_coder.h"

#include "kernels/fec/ldpc_body.h"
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

bool marker_bit(size_t i) { return splitmix(0, i) >> 63; }
bool bit_at(const bytes& packed, size_t i) { return packed[i / 8] >> (i % 8) & 1; }
void put_bit(bytes& packed, size_t i, bool bit) { packed[i / 8] |= uint8_t(bit << (i % 8)); }

//! Calls visit(i, place) for each of n code bits. A stride near the golden section of n keeps
//! any group of neighbours evenly far apart, whatever n is.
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
    const bytes code = d_code->encode(data);
    bytes packed(size);
    interleave(code.size(), [&](size_t i, size_t place) {
        for (; place < 8 * size; place += code.size())
            put_bit(packed, place, code[i]);
    });
    return packed;
}

void frame_coder::demap(const constellation& modulation, const cf* symbols, const float* sinrs,
                        size_t n)
{
    d_llrs.resize(n * modulation.bits());
    modulation.llrs(symbols, d_llrs.data(), n, sinrs);
}

bytes frame_coder::decode(size_t size, float unit)
{
    const size_t code_bits = frame_format::code_bits(8 * size);
    const float gain = float(code_bits) / float(d_llrs.size()) / unit;
    bytes soft(code_bits);
    interleave(code_bits, [&](size_t i, size_t place) {
        float sum = 0;
        for (; place < d_llrs.size(); place += code_bits)
            sum += d_llrs[place];
        soft[i] = bit_code::quantise(gain * sum);
    });
    return d_code->decode(soft);
}

bytes frame_coder::encode_body(const frame_header& header, const uint8_t* payload, size_t n)
{
    const size_t size = header.modulation->bytes_for(n);
    if (header.code->index == 0)
        return pack_body(header, payload, size);
    bytes data = pack_body(header, payload, header.body_bytes());
    return header.code->ldpc_data_bits ? ldpc_encode_body(*header.code, std::move(data), size)
                                       : encode(data, size);
}

std::optional<bytes> frame_coder::decode_body(const frame_header& header, const cf* symbols,
                                              const float* sinrs, size_t n)
{
    if (header.code->index == 0)
        return unpack_body(header, header.modulation->decide(symbols, n));
    if (!header.code->ldpc_data_bits) {
        demap(*header.modulation, symbols, nullptr, n);
        return unpack_body(header, decode(header.body_bytes(), 1));
    }
    demap(*header.modulation, symbols, sinrs, n);
    auto data = ldpc_decode_body(*header.code, d_llrs, header.body_bytes(), false);
    return data ? unpack_body(header, std::move(*data)) : std::nullopt;
}

std::optional<bytes> frame_coder::decode_again(const frame_header& header, const cf* symbols,
                                               const float* sinrs, size_t n,
                                               unsigned iterations)
{
    demap(*header.modulation, symbols, sinrs, n);
    if (header.code->index == 0)
        return unpack_body(header, header.modulation->decide(symbols, n));
    if (!header.code->ldpc_data_bits) {
        const double sinr = std::accumulate(sinrs, sinrs + n, 0.) / double(n);
        const float unit = header.modulation->llr_unit() * float(sinr);
        return unpack_body(header, decode(header.body_bytes(), unit > 1e-9f ? unit : 1));
    }
    auto data = ldpc_decode_body(*header.code, d_llrs, header.body_bytes(), true, iterations);
    return data ? unpack_body(header, std::move(*data)) : std::nullopt;
}

bytes frame_coder::encode_header(const frame_header& header)
{
    const header_bytes plain = pack_header(header);
    const size_t blocks = header.code->header_blocks(header.modulation->bits());
    if (blocks == 1)
        return {plain.begin(), plain.end()};
    bytes packed(blocks * plain.size());
    const bytes code = encode({plain.begin(), plain.end()}, packed.size());
    for (size_t i = 0; i < 8 * packed.size(); i++)
        put_bit(packed, i, i < marker_bits ? marker_bit(i) : bit_at(code, i - marker_bits));
    return packed;
}

std::optional<frame_header> frame_coder::decode_header(const cf* symbols, size_t blocks)
{
    const constellation& bpsk = constellation::at(0);
    const size_t n = blocks * frame_format::header_symbols;
    header_bytes plain;
    if (blocks > 1)
        demap(bpsk, symbols + marker_bits, nullptr, n - marker_bits);
    const bytes data = blocks > 1 ? decode(plain.size(), 1) : bpsk.decide(symbols, n);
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
