#include "kernels/fec/nr_body.h"

#include "kernels/divide.h"
#include <algorithm>
#include <array>

namespace gr::beamlink::kernels
{
namespace
{

// Min-sum overstates its confidence in a codeword that it cannot decode.
constexpr float extrinsic_share = 0.75f;

// The decoder needs more information than the data has bits. The excess grows with the parity,
// and is larger in a short codeword. These fit the SNRs at which one frame in twenty fails.
constexpr double excess_for_parity = 0.11, excess_for_length = 2;
// Decoding that fails with about enough information asks for this much more. With much more
// than enough, the LLRs cannot all be true.
constexpr double min_missing_share = 0.04, false_beyond = 1.25;

//! The mutual information, in bits, between code bits and these LLRs, if they are true ones.
double information(const std::vector<float>& llrs)
{
    constexpr size_t steps_per_nat = 16, steps = 12 * steps_per_nat;
    static const auto of_size = [] {
        std::array<float, steps + 1> table;
        for (size_t i = 0; i <= steps; i++) {
            const double wrong = 1 / (1 + std::exp(double(i) / steps_per_nat));
            table[i] = float(1 + wrong * std::log2(wrong) + (1 - wrong) * std::log2(1 - wrong));
        }
        return table;
    }();
    // The places are found apart from the sum, so that the compiler can use vectors for them.
    constexpr size_t batch = 64;
    double sum = 0;
    for (size_t first = 0; first < llrs.size(); first += batch) {
        const size_t count = std::min(batch, llrs.size() - first);
        int places[batch];
        for (size_t i = 0; i < count; i++)
            places[i] =
                int(std::min(float(steps), std::abs(llrs[first + i]) * steps_per_nat + 0.5f));
        float part = 0;
        for (size_t i = 0; i < count; i++)
            part += of_size[places[i]];
        sum += part;
    }
    return sum;
}

} // namespace

size_t soft_buffer::size() const
{
    size_t sum = 0;
    for (const auto& llrs : codewords)
        sum += llrs.size();
    return sum;
}

nr_body::nr_body(const segment& part, unsigned bits_per_symbol, size_t symbols)
    : d_data_bytes(part.body_bytes()),
      d_codewords(divide_up(8 * d_data_bytes, nr_ldpc_code::max_data_bits(part.range.graph))),
      d_symbols(symbols), d_bits(bits_per_symbol),
      d_code(part.range.graph, divide_up(8 * d_data_bytes, d_codewords)),
      d_start(part.range.start * d_code.data_bits() / buffer_range::units_per_data %
              d_code.buffer_bits())
{
}

size_t nr_body::padded_bytes() const { return divide_up(d_codewords * d_code.data_bits(), 8); }

size_t nr_body::reach(size_t codeword) const
{
    const size_t symbols = first_symbol(codeword + 1) - first_symbol(codeword);
    return std::min(d_start + symbols * d_bits, d_code.buffer_bits());
}

//! Calls visit(place in the buffer, symbol, bit of the symbol, count) for each run of places
//! that one bit of consecutive symbols has.
template <class Visitor>
void nr_body::for_each_run(size_t codeword, Visitor visit) const
{
    const size_t end = first_symbol(codeword + 1), size = d_code.buffer_bits();
    const unsigned axis_bits = (d_bits + 1) / 2;
    size_t place = d_start;
    for (unsigned row = 0; row < d_bits; row++) {
        // The axes take turns, from their signs down.
        const unsigned bit = row % 2 * axis_bits + axis_bits - 1 - row / 2;
        for (size_t symbol = first_symbol(codeword), count; symbol < end; symbol += count) {
            count = std::min(end - symbol, size - place);
            visit(place, symbol, bit, count);
            place = (place + count) % size;
        }
    }
}

void nr_body::encode(bytes data, uint8_t* labels) const
{
    data.resize(padded_bytes());
    bytes buffer;
    std::fill_n(labels, d_symbols, 0);
    for (size_t i = 0; i < d_codewords; i++) {
        buffer.resize(reach(i));
        d_code.encode(data.data(), i * d_code.data_bits(), buffer.data(), buffer.size());
        for_each_run(i, [&](size_t place, size_t symbol, unsigned bit, size_t count) {
            const uint8_t *const from = &buffer[place], mask = uint8_t(1 << bit);
            uint8_t* const to = labels + symbol;
            for (size_t k = 0; k < count; k++)
                to[k] |= uint8_t(-from[k]) & mask;
        });
    }
}

void nr_body::add(bit_planes llrs, soft_buffer& buffer) const
{
    buffer.codewords.resize(d_codewords);
    buffer.received_bits += d_symbols * d_bits;
    for (size_t i = 0; i < d_codewords; i++) {
        std::vector<float>& own = buffer.codewords[i];
        own.reserve(reach(i));
        own.resize(std::max(own.size(), d_start));
        for_each_run(i, [&](size_t place, size_t symbol, unsigned bit, size_t count) {
            const float* const from = llrs[bit] + symbol;
            const size_t held = std::min(count, own.size() - place);
            for (size_t k = 0; k < held; k++)
                own[place + k] += from[k];
            own.insert(own.end(), from + held, from + count);
        });
    }
}

std::optional<bytes> nr_body::decode(const soft_buffer& buffer, unsigned iterations,
                                     std::optional<bit_planes> beliefs) const
{
    bytes data(padded_bytes());
    std::vector<float> believed;
    bool whole = true;
    for (size_t i = 0; i < d_codewords && (whole || beliefs); i++) {
        const std::vector<float>& given = buffer.codewords[i];
        const size_t first_bit = i * d_code.data_bits();
        if (beliefs)
            believed = given;
        const bool can_pass = buffer.received_bits >= 8 * d_data_bytes;
        const bool passed =
            can_pass && d_code.decode(given.data(), given.size(), iterations, data.data(),
                                      first_bit, beliefs ? believed.data() : nullptr);
        whole = whole && passed;
        if (!beliefs)
            continue;
        bytes code(passed ? reach(i) : 0);
        if (passed)
            d_code.encode(data.data(), first_bit, code.data(), code.size());
        for_each_run(i, [&](size_t place, size_t symbol, unsigned bit, size_t count) {
            float* const to = (*beliefs)[bit] + symbol;
            if (passed)
                for (size_t k = 0; k < count; k++)
                    to[k] = float(2 * code[place + k] - 1) * sure_llr;
            else
                for (size_t k = 0; k < count; k++)
                    to[k] = given[place + k] +
                            extrinsic_share * (believed[place + k] - given[place + k]);
        });
    }
    if (!whole)
        return std::nullopt;
    data.resize(d_data_bytes);
    return data;
}

float nr_body::missing_share(const soft_buffer& buffer) const
{
    double held = 0;
    for (const auto& llrs : buffer.codewords)
        held += information(llrs);
    const double data = 8. * double(d_data_bytes);
    const double parity = std::clamp(double(buffer.received_bits) / data - 1, 0.1, 4.);
    const double needed = data * (1 + excess_for_parity * std::sqrt(parity) +
                                  excess_for_length / std::sqrt(double(d_code.data_bits())));
    const double share = held / needed;
    return float(share > false_beyond ? 1 : std::max(std::abs(1 - share), min_missing_share));
}

} // namespace gr::beamlink::kernels
