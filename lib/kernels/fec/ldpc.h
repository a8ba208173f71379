// The four quasi-cyclic LDPC codes of IEEE 802.11ad: 672 bits, data first and parity last.
#pragma once

#include <gnuradio/beamlink/api.h>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::beamlink::kernels
{

class BEAMLINK_API ldpc_code
{
public:
    static constexpr size_t lifting = 42, columns = 16, length = lifting * columns;
    static constexpr size_t most_edges = 56;
    static constexpr unsigned usual_iterations = 25;
    //! The decoder holds an LLR to this size.
    static constexpr float sure = 30;

    //! Bit i of a codeword is bit i % lifting of element i / lifting.
    using codeword = std::array<uint64_t, columns>;
    //! Check r of a layer takes bit (r + shift) % lifting of this column.
    struct edge {
        unsigned column, shift;
    };

    //! 336, 420, 504 or 546. Throws std::invalid_argument.
    static const ldpc_code& with_data_bits(size_t bits);

    size_t data_bits() const { return length - lifting * d_layers.size(); }
    const std::vector<std::vector<edge>>& layers() const { return d_layers; }

    //! Fills in the parity.
    void encode(codeword& word) const;

    /*!
     * Layered offset min-sum, which gives the same bits on every ISA. `llrs` has `length`
     * values in nats, positive for a one; NaN counts as 0. True if `word` passes every check.
     * If it does not, `posteriors`, unless null, gets what the decoder made of each bit.
     */
    bool decode(const float* llrs, unsigned iterations, codeword& word,
                float* posteriors = nullptr) const;

private:
    explicit ldpc_code(const std::vector<std::array<int, columns>>& base);

    std::vector<std::vector<edge>> d_layers;
};

} // namespace gr::beamlink::kernels
