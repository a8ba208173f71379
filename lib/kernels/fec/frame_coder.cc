#include "kernels/fec/frame_coder.h"

#include "kernels/fec/interleave.h"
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

bytes frame_coder::encode_body(const frame_header& header, const uint8_t* const* payloads,
                               size_t n)
{
    if (header.code->is_nr())
        return nr_encode_body(header, payloads, n);
    const segment& part = header.segments[0];
    const size_t size = header.modulation->bytes_for(n);
    if (header.code->index == 0)
        return pack_body(header, part, payloads[0], size);
    bytes data = pack_body(header, part, payloads[0], part.body_bytes());
    return header.code->ldpc_data_bits ? ldpc_encode_body(*header.code, std::move(data), size)
                                       : encode(data, size);
}

bool frame_coder::decode_body(const frame_header& header, const cf* symbols, const float* sinrs,
                              size_t n)
{
    d_outcomes.assign(header.segments.size(), {});
    return try_body(header, symbols, header.code->is_ldpc() ? sinrs : nullptr, n, 1, false,
                    ldpc_code::usual_iterations);
}

bool frame_coder::decode_again(const frame_header& header, const cf* symbols,
                               const float* sinrs, size_t n, unsigned iterations)
{
    const double sinr =
        header.code->is_ldpc() ? 0 : std::accumulate(sinrs, sinrs + n, 0.) / double(n);
    const float unit = header.modulation->llr_unit() * float(sinr);
    return try_body(header, symbols, sinrs, n, unit > 1e-9f ? unit : 1, true, iterations);
}

void frame_coder::expect(const frame_header& header, cf* means, float* variances, size_t n)
{
    if (header.code->is_nr())
        d_nr.expect(*header.modulation, means, variances);
    else
        header.modulation->expect(d_llrs.data(), means, variances, n);
}

bool frame_coder::try_body(const frame_header& header, const cf* symbols, const float* sinrs,
                           size_t n, float unit, bool feed_back, unsigned iterations)
{
    const coding& code = *header.code;
    const segment& part = header.segments[0];
    std::optional<bytes> data;
    if (!code.is_nr() && (code.index != 0 || feed_back))
        demap(*header.modulation, symbols, sinrs, n);
    if (code.is_nr())
        d_nr.decode(header, symbols, sinrs, n, iterations, feed_back, d_outcomes);
    else if (code.ldpc_data_bits)
        data = ldpc_decode_body(code, d_llrs, part.body_bytes(), feed_back, iterations);
    else
        data = code.index ? decode(part.body_bytes(), unit)
                          : header.modulation->decide(symbols, n);
    if (data)
        d_outcomes[0].payload = unpack_body(header, part, std::move(*data));
    return std::all_of(d_outcomes.begin(), d_outcomes.end(),
                       [](const segment_outcome& outcome) { return outcome.is_received(); });
}

std::vector<segment_outcome> frame_coder::finish_body(const frame_header& header, size_t n)
{
    if (header.code->is_nr())
        d_nr.finish(header, n, d_outcomes);
    for (segment_outcome& outcome : d_outcomes)
        if (outcome.is_received())
            outcome.missing_share = 0;
    return std::move(d_outcomes);
}

bytes frame_coder::encode_header(const frame_header& header)
{
    const bytes plain = pack_header(header);
    if (header.version() == 3)
        return encode(plain, header.copies * frame_header::first_symbols / 4);
    const size_t blocks = header.code->header_blocks(header.modulation->bits());
    if (blocks == 1)
        return plain;
    bytes packed(blocks * plain.size());
    const bytes code = encode(plain, packed.size());
    for (size_t i = 0; i < 8 * packed.size(); i++)
        put_bit(packed, i, i < marker_bits ? marker_bit(i) : bit_at(code, i - marker_bits));
    return packed;
}

bytes frame_coder::encode_further(const frame_header& header)
{
    const size_t symbols = frame_header::further_symbols(header.segments.size() - 1);
    return encode(pack_further(header), header.copies * symbols / 4);
}

std::optional<frame_header> frame_coder::decode_old_header(const cf* symbols, size_t blocks)
{
    const constellation& bpsk = constellation::at(0);
    const size_t n = blocks * frame_format::header_symbols;
    if (blocks == 1)
        return unpack_header(bpsk.decide(symbols, n));
    demap(bpsk, symbols + marker_bits, nullptr, n - marker_bits);
    return unpack_header(decode(old_header_bytes, 1));
}

std::optional<frame_header> frame_coder::decode_new_header(const std::vector<cf>& symbols)
{
    demap(constellation::at(1), symbols.data(), nullptr, symbols.size());
    return unpack_header(decode(first_header_bytes, 1));
}

bool frame_coder::decode_further(const std::vector<cf>& symbols, frame_header& header)
{
    demap(constellation::at(1), symbols.data(), nullptr, symbols.size());
    return unpack_further(decode(further_header_bytes(header.segments.size() - 1), 1), header);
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
