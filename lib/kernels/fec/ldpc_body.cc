#include "kernels/fec/ldpc_body.h"

#include <algorithm>
#include <cstring>
#include <functional>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t z = ldpc_code::lifting, length = ldpc_code::length;
// Min-sum overstates its confidence in a codeword that it cannot decode.
constexpr float extrinsic_share = 0.75f;

// Both touch 8 bytes from the first bit's on.
uint64_t get_bits(const bytes& from, size_t at, size_t count)
{
    uint64_t bits;
    std::memcpy(&bits, &from[at / 8], 8);
    return bits >> at % 8 & ((uint64_t{1} << count) - 1);
}

void put_bits(bytes& to, size_t at, uint64_t bits)
{
    uint64_t held;
    std::memcpy(&held, &to[at / 8], 8);
    held |= bits << at % 8;
    std::memcpy(&to[at / 8], &held, 8);
}

//! The data bits of codeword i of `count`.
size_t share(size_t data_bits, size_t count, size_t i)
{
    return data_bits / count + (i < data_bits % count);
}

//! Calls visit(first, count) for each run of a codeword's bits that is transmitted, in order.
template <class Visitor>
void transmitted(const coding& code, size_t data_bits, Visitor visit)
{
    for (unsigned copy = 0; copy < code.data_copies; copy++)
        visit(0, data_bits);
    visit(code.ldpc_data_bits, length - code.ldpc_data_bits);
}

//! `first` starts a column, and the bits after the last are zeros or a column of their own.
void put_columns(bytes& to, size_t& at, const ldpc_code::codeword& word, size_t first, size_t n)
{
    for (size_t i = 0; i < n; i += z)
        put_bits(to, at + i, word[(first + i) / z] & ((uint64_t{1} << std::min(z, n - i)) - 1));
    at += n;
}

//! The LLRs of a codeword that is certain. It touches 2 floats past the end.
void put_sure(const ldpc_code::codeword& word, float* llrs)
{
    static const auto of_nibble = [] {
        std::array<std::array<float, 4>, 16> table;
        for (unsigned i = 0; i < 64; i++)
            table[i / 4][i % 4] = i / 4 >> i % 4 & 1 ? sure_llr : -sure_llr;
        return table;
    }();
    for (size_t column = 0; column < word.size(); column++)
        for (size_t i = 0; i < z; i += 4)
            std::copy_n(of_nibble[word[column] >> i & 15].data(), 4, llrs + column * z + i);
}

} // namespace

bytes ldpc_encode_body(const coding& code, bytes data, size_t size)
{
    const ldpc_code& ldpc = ldpc_code::with_data_bits(code.ldpc_data_bits);
    const size_t data_bits = 8 * data.size(), count = code.codewords(data_bits);
    data.resize(data.size() + 8);
    bytes packed(size + 8);
    size_t at = 0;
    for (size_t i = 0, from = 0; i < count; i++) {
        const size_t own = share(data_bits, count, i);
        ldpc_code::codeword word{};
        for (size_t bit = 0; bit < own; bit += z)
            word[bit / z] = get_bits(data, from + bit, std::min(z, own - bit));
        from += own;
        ldpc.encode(word);
        transmitted(code, own,
                    [&](size_t first, size_t n) { put_columns(packed, at, word, first, n); });
    }
    for (const size_t code_bits = at; at < 8 * size; at += z)
        put_bits(packed, at, get_bits(packed, at - code_bits, z));
    packed.resize(size);
    return packed;
}

std::optional<bytes> ldpc_decode_body(const coding& code, std::vector<float>& llrs, size_t size,
                                      bool feed_back, unsigned iterations)
{
    const ldpc_code& ldpc = ldpc_code::with_data_bits(code.ldpc_data_bits);
    const size_t data_bits = 8 * size, count = code.codewords(data_bits),
                 code_bits = code.code_bits(data_bits);
    for (size_t i = llrs.size(); i-- > code_bits;)
        llrs[i - code_bits] += llrs[i];

    bytes data(size + 8);
    bool whole = true;
    float* next = llrs.data();
    for (size_t i = 0, at = 0; i < count; i++) {
        const size_t own = share(data_bits, count, i);
        float given[length], believed[length + 2], *const start = next;
        std::fill(given + own, given + ldpc.data_bits(), -sure_llr);
        transmitted(code, own, [&](size_t first, size_t n) {
            if (first == 0 && next != start)
                std::transform(next, next + n, given, given, std::plus());
            else
                std::copy_n(next, n, given + first);
            next += n;
        });
        ldpc_code::codeword word;
        const bool passed =
            ldpc.decode(given, iterations, word, feed_back ? believed : nullptr);
        put_columns(data, at, word, 0, own);
        whole = whole && passed;
        if (!feed_back && !whole)
            return std::nullopt;
        if (!feed_back)
            continue;
        if (passed)
            put_sure(word, believed);
        else
            for (size_t j = 0; j < length; j++)
                believed[j] = given[j] + extrinsic_share * (believed[j] - given[j]);
        next = start;
        transmitted(code, own, [&](size_t first, size_t n) {
            next = std::copy_n(believed + first, n, next);
        });
    }
    for (size_t i = code_bits; i < llrs.size(); i++)
        llrs[i] = llrs[i - code_bits];
    data.resize(size);
    return whole ? std::optional(std::move(data)) : std::nullopt;
}

} // namespace gr::beamlink::kernels
