#include "kernels/fec/nr_ldpc.h"

#include "kernels/fec/packed_bits.h"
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

//! The encoder's bits, one to a byte. Each column lies twice in a row, so any rotation of it is
//! in one piece.
class doubled_columns
{
public:
    doubled_columns(size_t count, size_t z) : d_z(z), d_pitch(2 * z + chunk)
    {
        thread_local std::vector<uint8_t> room;
        room.resize(std::max(room.size(), count * d_pitch));
        d_bits = room.data();
    }

    uint8_t* operator[](size_t column) const { return d_bits + column * d_pitch; }
    void repeat(size_t column) const
    {
        std::copy_n((*this)[column], d_z, (*this)[column] + d_z);
    }

    //! Bit r of the column becomes the sum of the bits that check r takes from these edges.
    void set_to_sum(size_t column, const ldpc_edge* edges, size_t count) const
    {
        const uint8_t* from[parity_checks::max_degree];
        for (size_t e = 0; e < count; e++)
            from[e] = (*this)[edges[e].column] + edges[e].shift;
        for (size_t first = 0; first < d_z; first += chunk) {
            // The compiler keeps these in vector registers.
            uint64_t sums[chunk / 8] = {};
            for (size_t e = 0; e < count; e++)
                for (size_t i = 0; i < chunk / 8; i++)
                    sums[i] ^= word_at(from[e] + first + 8 * i);
            std::memcpy((*this)[column] + first, sums, chunk);
        }
    }

private:
    static constexpr size_t chunk = 64;
    size_t d_z, d_pitch;
    uint8_t* d_bits;
};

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

void nr_ldpc_code::encode(const uint8_t* data, size_t first_bit, uint8_t* buffer,
                          size_t n) const
{
    const size_t z = d_lifting, layers = layers_for(n);
    // Behind the codeword's columns lie the sums of each core layer's data, and their sum.
    const unsigned first_parity = unsigned(d_data_columns),
                   first_sum = unsigned(d_data_columns + layers),
                   total = first_sum + core_layers;
    const doubled_columns word(total + 1, z);
    for (size_t c = 0; c < d_data_columns; c++) {
        const size_t used = std::min(z, d_data_bits - std::min(d_data_bits, c * z));
        if (used)
            unpack_bits(data, first_bit + c * z, used, word[c]);
        std::fill_n(word[c] + used, z - used, 0);
        word.repeat(c);
    }

    // In the sum of the core's layers all parity cancels, but for one shift of its first
    // column.
    unsigned lone_shift = 0;
    ldpc_edge sums[core_layers];
    size_t data_edges[core_layers] = {};
    for (unsigned i = 0; i < core_layers; i++) {
        const ldpc_layer& edges = (*d_layers)[i];
        for (const ldpc_edge& e : edges) {
            data_edges[i] += e.column < first_parity;
            lone_shift ^= e.column == first_parity ? e.shift : 0;
        }
        sums[i] = {first_sum + i, 0};
        word.set_to_sum(sums[i].column, edges.data(), data_edges[i]);
    }
    word.set_to_sum(total, sums, core_layers);
    word.repeat(total);
    std::copy_n(word[total] + z - lone_shift, z, word[first_parity]);
    word.repeat(first_parity);

    // Now each layer's last edge, which has no shift, is its one unknown.
    for (size_t i = 0; i + 1 < core_layers; i++) {
        const ldpc_layer& edges = (*d_layers)[i];
        ldpc_edge known[parity_checks::max_degree] = {sums[i]};
        const auto end = std::copy(edges.begin() + data_edges[i], edges.end() - 1, known + 1);
        word.set_to_sum(edges.back().column, known, end - known);
        word.repeat(edges.back().column);
    }
    for (size_t i = core_layers; i < layers; i++) {
        const ldpc_layer& edges = (*d_layers)[i];
        word.set_to_sum(edges.back().column, edges.data(), edges.size() - 1);
    }

    const auto write = [&](size_t column, size_t count) {
        for (size_t done = 0; done < count; done += z)
            buffer = std::copy_n(word[column++], std::min(z, count - done), buffer);
    };
    const size_t own = std::min(n, buffered_data());
    write(2, own);
    write(first_parity, n - own);
}

bool nr_ldpc_code::decode(const float* llrs, size_t n, unsigned iterations, uint8_t* data,
                          size_t first_bit, float* posteriors) const
{
    const size_t z = d_lifting, layers = layers_for(n), own = std::min(n, buffered_data());
    const auto order = update_order(*d_layers, layers);
    const parity_checks checks{order.data(), layers, core_layers, z, d_data_columns + layers};
    thread_local std::vector<float> believed;
    believed.resize(std::max(believed.size(), checks.columns * z));

    uint64_t decided[parity_checks::max_columns * parity_checks::max_lifting / 64];
    const bool passed =
        decode_layered(ldpc_family::nr, checks,
                       {{nullptr, 2 * z},
                        {llrs, own},
                        {nullptr, buffered_data() - own},
                        {nullptr, d_data_columns * z - d_data_bits, true},
                        {llrs + own, n - own},
                        {nullptr, layers * z - (n - own)}},
                       iterations, decided, posteriors ? believed.data() : nullptr);
    for (size_t c = 0; c * z < d_data_bits; c++)
        append_bits(decided + c * checks.words_per_column(), std::min(z, d_data_bits - c * z),
                    data, first_bit + c * z);
    if (posteriors && !passed)
        std::copy_n(&believed[d_data_columns * z], n - own,
                    std::copy_n(&believed[2 * z], own, posteriors));
    return passed;
}

} // namespace gr::beamlink::kernels
