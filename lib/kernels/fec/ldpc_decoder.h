// The layered min-sum decoder of quasi-cyclic LDPC codes, for IEEE 802.11ad and for 5G NR.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <vector>

namespace gr::beamlink::kernels
{

//! Check r of a layer takes bit (r + shift) % lifting of this column.
struct ldpc_edge {
    unsigned column, shift;
};
using ldpc_layer = std::vector<ldpc_edge>;

//! The parity checks that one decoding uses.
struct parity_checks {
    static constexpr size_t max_lifting = 384, max_columns = 68, max_degree = 19,
                            max_edges = 316;

    const ldpc_layer* const* layers; //!< in the order of their updates
    size_t count;                    //!< of layers
    size_t deciding; //!< the decoder stops when the checks of this many last layers hold
    size_t lifting, columns;

    size_t words_per_column() const { return (lifting + 63) / 64; }
};

//! 802.11ad's codes have 16-bit LLRs. NR's have 8-bit ones, as they have twice the edges.
enum class ldpc_family { ieee80211ad, nr };

//! An LLR of this size, in nats, is as sure as the decoder can be.
constexpr float sure_llr = 30;

//! Consecutive bits of a codeword. Without LLRs, they are unknown or are known to be zeros.
struct llr_run {
    const float* llrs; //!< in nats, positive for a one; NaN counts as 0
    size_t count;
    bool is_zeros = false;
};

/*!
 * Decodes one codeword, to the same bits on every instruction set. It returns true if the
 * deciding checks hold. On a long codeword it gives up early if it makes no progress.
 *
 * The runs of `llrs` have columns x lifting bits in all. `bits` gets
 * words_per_column() words for each column, low bit first. After a failure `posteriors`, unless
 * it is null, gets what the decoder made of each bit.
 */
bool decode_layered(ldpc_family family, const parity_checks& checks,
                    std::initializer_list<llr_run> llrs, unsigned iterations, uint64_t* bits,
                    float* posteriors);

} // namespace gr::beamlink::kernels
