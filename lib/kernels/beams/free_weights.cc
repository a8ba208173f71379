#include "kernels/beams/free_weights.h"

namespace gr::beamlink::kernels
{

//! r[k] at one end, while the far one holds its weights.
static matrix received(const matrix& shares, bool at_tx, const matrix& near, const matrix& far,
                       const cd_vector& weights)
{
    matrix rows(shares.rows, near.columns);
    for (size_t l = 0; l < shares.columns; l++) {
        const cd through = inner(far[l], weights.data(), far.columns);
        for (size_t k = 0; k < shares.rows; k++)
            if (const cd share = shares[k][l]; share != 0.)
                add_scaled(rows[k], (at_tx ? std::conj(share) : share) * through, near[l],
                           near.columns);
    }
    return rows;
}

beam_pair alternate(const matrix& shares, const matrix& tx, const matrix& rx, cd_vector start,
                    size_t rounds)
{
    beam_pair beams{{}, std::move(start), 0};
    matrix at_rx;
    for (size_t round = 0; round < rounds; round++) {
        beams.tx = principal(received(shares, true, tx, rx, beams.rx));
        at_rx = received(shares, false, rx, tx, beams.tx);
        beams.rx = principal(at_rx);
    }
    for (size_t k = 0; k < at_rx.rows; k++)
        beams.gain += std::norm(inner(beams.rx.data(), at_rx[k], at_rx.columns));
    return beams;
}

void climb_fair(const matrix& vectors, const double* worth, matrix& starts, size_t steps)
{
    const size_t n = vectors.columns;
    cd_vector gradient(n);
    for (size_t start = 0; start < starts.rows; start++)
        for (size_t step = 0; step < steps; step++) {
            cd* const weights = starts[start];
            gradient.assign(n, 0);
            for (size_t l = 0; l < vectors.rows; l++) {
                const cd answer = inner(vectors[l], weights, n);
                add_scaled(gradient.data(),
                           answer * (worth[l] / (1 + worth[l] * std::norm(answer))), vectors[l],
                           n);
            }
            normalise(gradient.data(), n);
            add_scaled(weights, 1, gradient.data(), n);
            normalise(weights, n);
        }
}

} // namespace gr::beamlink::kernels
