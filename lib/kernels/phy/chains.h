// The samples of several RF chains, and what makes their noise and interference white.
#pragma once

#include "kernels/beams/small_matrix.h"
#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>

namespace gr::beamlink::kernels
{

//! A place in the samples of each chain. One pointer alone is one chain.
struct chain_samples {
    chain_samples(const cf* first, size_t chains = 1, size_t stride = 0)
        : first(first), chains(chains), stride(stride)
    {
    }
    const cf* chain(size_t c) const { return first + c * stride; }
    chain_samples operator+(size_t n) const { return {first + n, chains, stride}; }

    const cf* first;
    size_t chains, stride;
};

//! Returns the first element of an RF chain's subarray, and its number of elements.
inline std::pair<size_t, size_t> run_of(size_t chain, size_t chains, size_t elements)
{
    const size_t first = chain * elements / chains;
    return {first, (chain + 1) * elements / chains - first};
}

//! Scales each subarray's weights to unit norm. A subarray of one element, or with weights of
//! zero, passes its first element unchanged.
void normalise_runs(std::vector<cf>& weights, size_t chains);

//! [chains, chains], row by row.
using chain_matrix = std::vector<std::complex<double>>;

//! The sum of x x^H over n samples.
BEAMLINK_API chain_matrix outer_sum(chain_samples x, size_t n);

/*!
 * The lower triangular W for which W R W^H is the identity, where R is a covariance. Behind it
 * the chains' noise is white, and a receiver that adds the chains up nulls an interferer.
 */
class BEAMLINK_API whitener
{
public:
    whitener() = default;
    //! Whitens a covariance that is known exactly.
    whitener(const chain_matrix& covariance, size_t chains);
    //! Whitens a covariance that was estimated from this many samples. Its smallest eigenvalues
    //! are too small by chance, so the diagonal is loaded. noise() gives the variance that
    //! results.
    whitener(chain_matrix estimate, size_t chains, size_t samples);

    //! The mean noise variance after whitening.
    float noise() const { return d_noise; }
    //! Changes this whitener so that it also applies `later` to its output.
    void append(const whitener& later);

    //! W x for n samples, which `room` then holds.
    chain_samples apply(chain_samples x, size_t n, std::vector<cf>& room) const;
    //! Undoes the whitening of [chains, n] values.
    std::vector<cf> undo(std::vector<cf> whitened) const;

private:
    size_t d_chains = 0;
    std::vector<cf> d_matrix;
    float d_noise = 1;
};

//! The whitener's matrix for any covariance. No direction counts as more than 70 dB below their
//! sum, as 32-bit samples cannot tell, and a covariance with no power gives the identity.
BEAMLINK_API matrix whitening(matrix covariance);

//! The weights w of unit norm for which w^H x has the best SINR, from taps [chains, any].
BEAMLINK_API cd_vector best_weights(const matrix& taps, const matrix& covariance);

//! Returns the threshold that the summed power of this many chains of unit noise exceeds as
//! rarely as one chain's power exceeds `level`.
float level_for_chains(float level, size_t chains);

} // namespace gr::beamlink::kernels
