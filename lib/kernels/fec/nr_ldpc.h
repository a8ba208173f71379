// The LDPC codes of 5G NR, and their circular buffer (3GPP TS 38.212, 5.3.2 and 5.4.2).
#pragma once

#include "kernels/fec/ldpc_decoder.h"
#include <gnuradio/beamlink/api.h>
#include <array>

namespace gr::beamlink::kernels
{

//! One block of a base graph, with its shift for each of the eight lifting sets.
struct nr_graph_entry {
    uint8_t row, column;
    std::array<uint16_t, 8> shifts;
};
//! Returns the entries of base graph 1 or 2, row by row.
BEAMLINK_API const std::vector<nr_graph_entry>& nr_base_graph(unsigned graph);

/*!
 * One base graph, lifted for a number of data bits. The data is packed, low bit first, and
 * starts at bit `first_bit`. The buffer's bits are one to a byte.
 *
 * The circular buffer holds the codeword without its first two columns, which are never
 * transmitted, and without the zeros that fill the data up. The data comes first, and then the
 * parity in the order of its worth. So any code rate is a first part of the buffer.
 */
class BEAMLINK_API nr_ldpc_code
{
public:
    static constexpr unsigned usual_iterations = 25;
    static constexpr size_t min_data_bits = 8;
    static constexpr size_t max_data_bits(unsigned graph) { return graph == 1 ? 8448 : 3840; }
    //! Graph 2 suits short blocks and low rates.
    static unsigned graph_for(size_t data_bits, double code_rate);

    //! It takes the lifting that the standard gives. Throws std::invalid_argument.
    nr_ldpc_code(unsigned graph, size_t data_bits);

    size_t data_bits() const { return d_data_bits; }
    size_t lifting() const { return d_lifting; }
    size_t buffer_bits() const { return buffered_data() + d_layers->size() * d_lifting; }

    //! Writes the buffer's first n bits, where n is at most buffer_bits().
    void encode(const uint8_t* data, size_t first_bit, uint8_t* buffer, size_t n) const;

    /*!
     * Decodes from the LLRs of the buffer's first n bits, which are in nats and positive for a
     * one. It returns true if the checks on the data hold. If they do not, `posteriors`, unless
     * it is null, gets what the decoder made of those n bits. The bits of `data` before
     * `first_bit` are kept, and the rest of its last byte becomes 0.
     */
    bool decode(const float* llrs, size_t n, unsigned iterations, uint8_t* data,
                size_t first_bit, float* posteriors = nullptr) const;

private:
    size_t buffered_data() const { return d_data_bits - 2 * d_lifting; }
    //! The layers whose parity lies in the buffer's first n bits, and at least the core's.
    size_t layers_for(size_t n) const;

    size_t d_data_bits, d_data_columns, d_lifting;
    const std::vector<ldpc_layer>* d_layers;
};

} // namespace gr::beamlink::kernels
