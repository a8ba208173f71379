#include "kernels/fec/nr_body.h"

#include "kernels/divide.h"
#include <algorithm>
#include <array>

namespace gr::beamlink::kernels
{
namespace
{

// Min-sum is too sure of a codeword that it cannot finish.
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
    double sum = 0;
    for (float llr : llrs)
        sum += of_size[size_t(std::min(float(steps), std::abs(llr) * steps_per_nat + 0.5f))];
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

size_t nr_body::reach(size_t codeword) const
{
    const size_t symbols = first_symbol(codeword + 1) - first_symbol(codeword);
    return std::min(d_start + symbols * d_bits, d_code.buffer_bits());
}

//! Calls visit(place in the buffer, symbol, bit of the symbol).
template <class Visitor>
void nr_body::for_each_bit(size_t codeword, Visitor visit) const
{
    const size_t end = first_symbol(codeword + 1), size = d_code.buffer_bits();
    const unsigned axis_bits = (d_bits + 1) / 2;
    size_t place = d_start;
    for (unsigned row = 0; row < d_bits; row++) {
        // The axes take turns, from their signs down.
        const unsigned bit = row % 2 * axis_bits + axis_bits - 1 - row / 2;
        for (size_t symbol = first_symbol(codeword); symbol < end; place %= size)
            for (const size_t stop = std::min(end, symbol + size - place); symbol < stop;)
                visit(place++, symbol++, bit);
    }
}

void nr_body::encode(const bytes& data, uint8_t* labels) const
{
    bytes bits(d_codewords * d_code.data_bits()), buffer(d_code.buffer_bits());
    for (size_t i = 0; i < d_data_bytes; i++)
        for (size_t bit = 0; bit < 8; bit++)
            bits[8 * i + bit] = data[i] >> bit & 1;
    std::fill_n(labels, d_symbols, 0);
    for (size_t i = 0; i < d_codewords; i++) {
        d_code.encode(&bits[i * d_code.data_bits()], buffer.data(), reach(i));
        for_each_bit(i, [=, code = buffer.data()](size_t place, size_t symbol, unsigned bit) {
            labels[symbol] |= uint8_t(code[place] << bit);
        });
    }
}

void nr_body::add(const float* llrs, soft_buffer& buffer) const
{
    buffer.codewords.resize(d_codewords);
    buffer.received_bits += d_symbols * d_bits;
    for (size_t i = 0; i < d_codewords; i++) {
        std::vector<float>& own = buffer.codewords[i];
        own.resize(std::max(own.size(), reach(i)));
        for_each_bit(i, [&](size_t place, size_t symbol, unsigned bit) {
            own[place] += llrs[symbol * d_bits + bit];
        });
    }
}

std::optional<bytes> nr_body::decode(const soft_buffer& buffer, unsigned iterations,
                                     float* beliefs) const
{
    bytes bits(d_codewords * d_code.data_bits());
    std::vector<float> believed;
    bool whole = true;
    for (size_t i = 0; i < d_codewords && (whole || beliefs); i++) {
        const std::vector<float>& given = buffer.codewords[i];
        uint8_t* const own = &bits[i * d_code.data_bits()];
        if (beliefs)
            believed = given;
        const bool can_pass = buffer.received_bits >= 8 * d_data_bytes;
        const bool passed = can_pass && d_code.decode(given.data(), given.size(), iterations,
                                                      own, beliefs ? believed.data() : nullptr);
        whole = whole && passed;
        if (!beliefs)
            continue;
        bytes code(passed ? reach(i) : 0);
        if (passed)
            d_code.encode(own, code.data(), code.size());
        for_each_bit(i, [&](size_t place, size_t symbol, unsigned bit) {
            beliefs[symbol * d_bits + bit] =
                passed ? (2 * code[place] - 1) * sure_llr
                       : given[place] + extrinsic_share * (believed[place] - given[place]);
        });
    }
    if (!whole)
        return std::nullopt;
    bytes data(d_data_bytes);
    for (size_t i = 0; i < d_data_bytes; i++)
        for (size_t bit = 0; bit < 8; bit++)
            data[i] |= uint8_t(bits[8 * i + bit] << bit);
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
