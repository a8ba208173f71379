#include "kernels/fec/ldpc.h"

#include <stdexcept>

namespace gr::beamlink::kernels
{

ldpc_code::ldpc_code(const std::vector<std::array<int, columns>>& base) : d_layers(base.size())
{
    for (size_t row = 0; row < base.size(); row++)
        for (unsigned column = 0; column < columns; column++)
            if (base[row][column] >= 0)
                d_layers[row].push_back({column, unsigned(base[row][column])});
}

const ldpc_code& ldpc_code::with_data_bits(size_t bits)
{
    constexpr int _ = -1; // a block of zeros
    // clang-format off
    static const ldpc_code codes[] = {
        // Rate 1/2
        ldpc_code({{40,  _, 38,  _, 13,  _,  5,  _, 18,  _,  _,  _,  _,  _,  _,  _},
                   {34,  _, 35,  _, 27,  _,  _, 30,  2,  1,  _,  _,  _,  _,  _,  _},
                   { _, 36,  _, 31,  _,  7,  _, 34,  _, 10, 41,  _,  _,  _,  _,  _},
                   { _, 27,  _, 18,  _, 12, 20,  _,  _,  _, 15,  6,  _,  _,  _,  _},
                   {35,  _, 41,  _, 40,  _, 39,  _, 28,  _,  _,  3, 28,  _,  _,  _},
                   {29,  _,  0,  _,  _, 22,  _,  4,  _, 28,  _, 27,  _, 23,  _,  _},
                   { _, 31,  _, 23,  _, 21,  _, 20,  _,  _, 12,  _,  _,  0, 13,  _},
                   { _, 22,  _, 34, 31,  _, 14,  _,  4,  _,  _,  _, 13,  _, 22, 24}}),
        // Rate 5/8
        ldpc_code({{20, 36, 34, 31, 20,  7, 41, 34,  _, 10, 41,  _,  _,  _,  _,  _},
                   {30, 27,  _, 18,  _, 12, 20, 14,  2, 25, 15,  6,  _,  _,  _,  _},
                   {35,  _, 41,  _, 40,  _, 39,  _, 28,  _,  _,  3, 28,  _,  _,  _},
                   {29,  _,  0,  _,  _, 22,  _,  4,  _, 28,  _, 27, 24, 23,  _,  _},
                   { _, 31,  _, 23,  _, 21,  _, 20,  _,  9, 12,  _,  _,  0, 13,  _},
                   { _, 22,  _, 34, 31,  _, 14,  _,  4,  _,  _,  _,  _,  _, 22, 24}}),
        // Rate 3/4
        ldpc_code({{35, 19, 41, 22, 40, 41, 39,  6, 28, 18, 17,  3, 28,  _,  _,  _},
                   {29, 30,  0,  8, 33, 22, 17,  4, 27, 28, 20, 27, 24, 23,  _,  _},
                   {37, 31, 18, 23, 11, 21,  6, 20, 32,  9, 12, 29,  _,  0, 13,  _},
                   {25, 22,  4, 34, 31,  3, 14, 15,  4,  _, 14, 18, 13, 13, 22, 24}}),
        // Rate 13/16
        ldpc_code({{29, 30,  0,  8, 33, 22, 17,  4, 27, 28, 20, 27, 24, 23,  _,  _},
                   {37, 31, 18, 23, 11, 21,  6, 20, 32,  9, 12, 29, 10,  0, 13,  _},
                   {25, 22,  4, 34, 31,  3, 14, 15,  4,  2, 14, 18, 13, 13, 22, 24}}),
    };
    // clang-format on
    for (const ldpc_code& code : codes)
        if (code.data_bits() == bits)
            return code;
    throw std::invalid_argument("an LDPC codeword has 336, 420, 504 or 546 data bits");
}

static uint64_t rotated(uint64_t column, unsigned shift)
{
    constexpr uint64_t mask = (uint64_t{1} << ldpc_code::lifting) - 1;
    return (column >> shift | column << (ldpc_code::lifting - shift)) & mask;
}

// The parity part is block lower triangular: a layer's last edge is the one unknown in it.
void ldpc_code::encode(codeword& word) const
{
    for (const auto& layer : d_layers) {
        uint64_t sum = 0;
        for (size_t e = 0; e + 1 < layer.size(); e++)
            sum ^= rotated(word[layer[e].column], layer[e].shift);
        word[layer.back().column] = rotated(sum, lifting - layer.back().shift);
    }
}

bool ldpc_code::decode(const float* llrs, unsigned iterations, codeword& word,
                       float* posteriors) const
{
    const ldpc_layer* order[columns];
    for (size_t i = 0; i < d_layers.size(); i++)
        order[i] = &d_layers[i];
    const parity_checks all{order, d_layers.size(), d_layers.size(), lifting, columns};
    return decode_layered(ldpc_family::ieee80211ad, all, {{llrs, length}}, iterations,
                          word.data(), posteriors);
}

} // namespace gr::beamlink::kernels
