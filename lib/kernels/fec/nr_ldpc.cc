#include "kernels/fec/nr_ldpc.h"

#include "kernels/require.h"
#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <tuple>

namespace gr::beamlink::kernels
{
namespace
{

// The first four layers and their parity are a code of their own, of the highest rate. Every
// later layer adds one column of parity, which no other layer checks.
constexpr size_t core_layers = 4;
// A lifting is one of these times a power of two, which tells its set of shifts.
constexpr size_t set_bases[] = {2, 3, 5, 7, 9, 11, 13, 15};

//! The smallest lifting that is at least `wanted`, and its set.
std::pair<size_t, size_t> lifting_from(size_t wanted)
{
    std::pair<size_t, size_t> best{SIZE_MAX, 0};
    for (size_t set = 0; set < std::size(set_bases); set++) {
        size_t lifting = set_bases[set];
        while (lifting < wanted)
            lifting *= 2;
        best = std::min(best, {lifting, set});
    }
    return best;
}

const std::vector<ldpc_layer>& lifted(unsigned graph, size_t lifting, size_t set)
{
    static std::mutex mutex;
    static std::map<std::pair<unsigned, size_t>, std::vector<ldpc_layer>> made;
    const std::lock_guard lock(mutex);
    std::vector<ldpc_layer>& layers = made[{graph, lifting}];
    if (layers.empty()) {
        layers.resize(nr_base_graph(graph).back().row + 1);
        for (const nr_graph_entry& entry : nr_base_graph(graph))
            layers[entry.row].push_back({entry.column, unsigned(entry.shifts[set] % lifting)});
    }
    return layers;
}

//! sum[r] ^= column[(r + shift) % z]
void add_rotated(uint8_t* __restrict sum, const uint8_t* __restrict column, size_t shift,
                 size_t z)
{
    for (size_t r = 0; r < z - shift; r++)
        sum[r] ^= column[r + shift];
    for (size_t r = 0; r < shift; r++)
        sum[z - shift + r] ^= column[r];
}

//! The first `count` layers, with the core's last. A layer that checks both of the columns that
//! are not transmitted can tell nothing until others have, and a short layer tells most.
std::vector<const ldpc_layer*> update_order(const std::vector<ldpc_layer>& layers, size_t count)
{
    const auto rank = [&](const ldpc_layer* layer) {
        return std::tuple(layer < &layers[core_layers], (*layer)[1].column == 1, layer->size(),
                          layer);
    };
    std::vector<const ldpc_layer*> order;
    for (size_t i = 0; i < count; i++)
        order.push_back(&layers[i]);
    std::sort(order.begin(), order.end(), [&](auto a, auto b) { return rank(a) < rank(b); });
    return order;
}

//! One bit to a byte. It writes up to seven bytes past the nth.
void unpack(const uint64_t* words, size_t n, uint8_t* bits)
{
    for (size_t i = 0; i < n; i += 8) {
        const uint64_t copies = (words[i / 64] >> i % 64 & 0xff) * 0x0101010101010101;
        const uint64_t own = (copies & 0x8040201008040201) + 0x7f7f7f7f7f7f7f7f;
        const uint64_t spread = own >> 7 & 0x0101010101010101;
        std::memcpy(bits + i, &spread, 8);
    }
}

} // namespace

unsigned nr_ldpc_code::graph_for(size_t data_bits, double code_rate)
{
    // The standard changes at a rate of 1/4, but graph 1 can only repeat its bits below 1/3.
    const bool is_short =
        data_bits <= 324 || (data_bits <= max_data_bits(2) && code_rate <= 0.67);
    return is_short || code_rate < 0.3 ? 2 : 1;
}

nr_ldpc_code::nr_ldpc_code(unsigned graph, size_t data_bits)
    : d_data_bits(data_bits), d_data_columns(graph == 1 ? 22 : 10)
{
    in_range("the base graph", graph, 1, 2);
    in_range("a codeword's data bits", long(data_bits), min_data_bits,
             long(max_data_bits(graph)));
    // Graph 2 leaves its last columns empty in a short block.
    const size_t used = graph == 1        ? 22
                        : data_bits > 640 ? 10
                        : data_bits > 560 ? 9
                        : data_bits > 192 ? 8
                                          : 6;
    const auto [lifting, set] = lifting_from((data_bits + used - 1) / used);
    d_lifting = lifting;
    d_layers = &lifted(graph, lifting, set);
}

size_t nr_ldpc_code::layers_for(size_t n) const
{
    const size_t parity = n - std::min(n, buffered_data());
    return std::max(core_layers, (parity + d_lifting - 1) / d_lifting);
}

void nr_ldpc_code::encode(const uint8_t* data, uint8_t* buffer, size_t n) const
{
    const size_t z = d_lifting, layers = layers_for(n);
    std::vector<uint8_t> word((d_data_columns + layers) * z), sum(z);
    std::copy_n(data, d_data_bits, word.begin());
    uint8_t* const parity = &word[d_data_columns * z];

    // In the sum of the core's layers all parity cancels, but for one shift of its first
    // column.
    unsigned lone_shift = 0;
    for (size_t i = 0; i < core_layers; i++)
        for (const ldpc_edge& e : (*d_layers)[i])
            if (e.column < d_data_columns)
                add_rotated(sum.data(), &word[e.column * z], e.shift, z);
            else if (e.column == d_data_columns)
                lone_shift ^= e.shift;
    add_rotated(parity, sum.data(), (z - lone_shift) % z, z);

    // Now each layer's last edge, which has no shift, is its one unknown.
    for (size_t i = 0; i < layers; i++) {
        const ldpc_layer& edges = (*d_layers)[i];
        for (size_t e = 0; i != core_layers - 1 && e + 1 < edges.size(); e++)
            add_rotated(&word[edges.back().column * z], &word[edges[e].column * z],
                        edges[e].shift, z);
    }
    const size_t own = std::min(n, buffered_data());
    std::copy_n(parity, n - own, std::copy_n(&word[2 * z], own, buffer));
}

bool nr_ldpc_code::decode(const float* llrs, size_t n, unsigned iterations, uint8_t* data,
                          float* posteriors) const
{
    const size_t z = d_lifting, layers = layers_for(n), own = std::min(n, buffered_data());
    const auto order = update_order(*d_layers, layers);
    const parity_checks checks{order.data(), layers, core_layers, z, d_data_columns + layers};
    thread_local std::vector<float> room;
    room.resize(std::max(room.size(), checks.columns * z));
    float *const word = room.data(), *const parity = word + d_data_columns * z;
    std::fill(std::copy_n(llrs, own, std::fill_n(word, 2 * z, 0.f)), word + d_data_bits, 0.f);
    std::fill(word + d_data_bits, parity, -sure_llr);
    std::fill(std::copy(llrs + own, llrs + n, parity), parity + layers * z, 0.f);

    uint64_t decided[parity_checks::max_columns * parity_checks::max_lifting / 64];
    const bool passed = decode_layered(ldpc_family::nr, checks, word, iterations, decided,
                                       posteriors ? word : nullptr);
    uint8_t bits[max_data_bits(1) + 8];
    for (size_t c = 0; c < d_data_columns; c++)
        unpack(decided + c * checks.words_per_column(), z, bits + c * z);
    std::copy_n(bits, d_data_bits, data);
    if (posteriors && !passed)
        std::copy_n(parity, n - own, std::copy_n(word + 2 * z, own, posteriors));
    return passed;
}

} // namespace gr::beamlink::kernels
