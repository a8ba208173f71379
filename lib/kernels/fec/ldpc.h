// The four quasi-cyclic LDPC codes of IEEE 802.11ad: 672 bits, data first and parity last.
#pragma once

#include "kernels/fec/ldpc_decoder.h"
#include <gnuradio/beamlink/api.h>
#include <array>

namespace gr::beamlink::kernels
{

class BEAMLINK_API ldpc_code
{
public:
    static constexpr size_t lifting = 42, columns = 16, length = lifting * columns;
    static constexpr unsigned usual_iterations = 25;

    //! Bit i of a codeword is bit i % lifting of element i / lifting.
    using codeword = std::array<uint64_t, columns>;

    //! Returns the code with 336, 420, 504 or 546 data bits. Throws std::invalid_argument.
    static const ldpc_code& with_data_bits(size_t bits);

    size_t data_bits() const { return length - lifting * d_layers.size(); }

    //! Fills in the parity.
    void encode(codeword& word) const;

    //! As decode_layered() does. True if `word` passes every check.
    bool decode(const float* llrs, unsigned iterations, codeword& word,
                float* posteriors = nullptr) const;

private:
    explicit ldpc_code(const std::vector<std::array<int, columns>>& base);

    std::vector<ldpc_layer> d_layers;
};

} // namespace gr::beamlink::kernels
