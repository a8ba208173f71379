#include "kernels/beams/free_weights.h"

#include <algorithm>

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

matrix group_by_angle(const matrix& vectors, double edge)
{
    const size_t n = vectors.columns;
    std::vector<size_t> segments;
    matrix sums(0, n);
    for (size_t l = 0; l < vectors.rows; l++) {
        if (!(energy(vectors[l], n) > 0))
            continue;
        const double omega = std::arg(inner(vectors[l], vectors[l] + 1, n - 1)) / M_PI;
        const size_t segment = size_t((omega + 1 + edge) * double(n) / 2) % n;
        const size_t group =
            std::find(segments.begin(), segments.end(), segment) - segments.begin();
        if (group == segments.size()) {
            segments.push_back(segment);
            sums.values.resize(++sums.rows * n);
        }
        add_scaled(sums[group], 1, vectors[l], n);
    }
    return sums;
}

// Gram-Schmidt: what is new in a row sets its gain, and leaves those of the rows before it.
cd_vector equal_gains(matrix vectors)
{
    const size_t n = vectors.columns;
    cd_vector weights(n);
    for (size_t l = 0; l < vectors.rows; l++) {
        cd* row = vectors[l];
        if (!(energy(row, n) > 1e-12))
            return {};
        normalise(row, n);
        const cd lacking = 1. - inner(row, weights.data(), n);
        for (size_t k = 0; k < l; k++)
            add_scaled(row, -inner(vectors[k], row, n), vectors[k], n);
        const double fresh = energy(row, n);
        if (fresh < 1e-6)
            return {};
        add_scaled(weights.data(), lacking / fresh, row, n);
        normalise(row, n);
    }
    return vectors.rows ? weights : cd_vector();
}

} // namespace gr::beamlink::kernels
