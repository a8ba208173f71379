#include "kernels/phy/chains.h"

#include "kernels/simd/streams.h"
#include <gnuradio/beamlink/frame_format.h>

namespace gr::beamlink::kernels
{
namespace
{

using cd = std::complex<double>;

//! The inverse of the Cholesky factor. A direction with no power at all gets a row of zeros.
chain_matrix inverse_root(const chain_matrix& r, size_t n)
{
    chain_matrix lower(n * n), inverse(n * n);
    for (size_t i = 0; i < n; i++) {
        double pivot = r[i * n + i].real();
        for (size_t j = 0; j < i; j++) {
            cd sum = r[i * n + j];
            for (size_t k = 0; k < j; k++)
                sum -= lower[i * n + k] * std::conj(lower[j * n + k]);
            lower[i * n + j] = sum * inverse[j * n + j].real();
            pivot -= std::norm(lower[i * n + j]);
        }
        const double scale = pivot > 1e-60 ? 1 / std::sqrt(pivot) : 0;
        inverse[i * n + i] = scale;
        for (size_t k = 0; k < i; k++)
            for (size_t j = 0; j <= k; j++)
                inverse[i * n + j] -= scale * lower[i * n + k] * inverse[k * n + j];
    }
    return inverse;
}

template <class T>
double energy(const std::vector<std::complex<T>>& values)
{
    double sum = 0;
    for (cd value : values)
        sum += std::norm(value);
    return sum;
}

} // namespace

void normalise_runs(std::vector<cf>& weights, size_t chains)
{
    for (size_t chain = 0; chain < chains; chain++) {
        const auto [first, count] = run_of(chain, chains, weights.size());
        double power = 0;
        for (size_t k = first; k < first + count; k++)
            power += std::norm(cd(weights[k]));
        if (count == 1 || power == 0)
            weights[first] = 1;
        else
            for (size_t k = first; k < first + count; k++)
                weights[k] = cf(cd(weights[k]) / std::sqrt(power));
    }
}

chain_matrix outer_sum(chain_samples x, size_t n)
{
    const size_t chains = x.chains;
    chain_matrix sums(chains * chains);
    for (size_t j = 0; j < chains; j++)
        for (size_t k = 0; k <= j; k++) {
            const cd sum = precise_dot(x.chain(j), x.chain(k), n);
            sums[k * chains + j] = std::conj(sum);
            sums[j * chains + k] = sum;
        }
    return sums;
}

whitener::whitener(const chain_matrix& covariance, size_t chains) : d_chains(chains)
{
    const chain_matrix root = inverse_root(covariance, chains);
    d_matrix.assign(root.begin(), root.end());
}

whitener::whitener(chain_matrix estimate, size_t chains, size_t samples)
{
    // The harmonic mean of the eigenvalues is near the noise floor, whatever interferes.
    const double inverses = energy(inverse_root(estimate, chains));
    const double floor = inverses > 0 ? double(chains) / inverses : 0;
    const double load = 4 * double(chains) / double(samples) * floor;
    for (size_t c = 0; c < chains; c++)
        estimate[c * chains + c] += load;
    *this = whitener(estimate, chains);
    // It fits the samples that it was made from better than it will fit any others.
    const double fitted = 1 - load * energy(d_matrix) / double(chains);
    d_noise = float(fitted / (1 - fitted * double(chains) / double(samples)));
}

void whitener::append(const whitener& later)
{
    std::vector<cf> product;
    later.apply({d_matrix.data(), d_chains, d_chains}, d_chains, product);
    d_matrix = std::move(product);
}

chain_samples whitener::apply(chain_samples x, size_t n, std::vector<cf>& room) const
{
    room.resize(std::max(room.size(), d_chains * n));
    const cf* rows[frame_format::max_chains];
    for (size_t c = 0; c < d_chains; c++) {
        rows[c] = x.chain(c);
        weighted_sum(rows, c + 1, &d_matrix[c * d_chains], room.data() + c * n, n);
    }
    return {room.data(), d_chains, n};
}

std::vector<cf> whitener::undo(std::vector<cf> values) const
{
    const size_t n = values.size() / d_chains;
    for (size_t c = 0; c < d_chains; c++) {
        const cf* row = &d_matrix[c * d_chains];
        for (size_t i = 0; i < n; i++) {
            cf& value = values[c * n + i];
            for (size_t k = 0; k < c; k++)
                value -= row[k] * values[k * n + i];
            value = row[c].real() > 0 ? value / row[c].real() : 0;
        }
    }
    return values;
}

matrix whitening(matrix covariance)
{
    const size_t n = covariance.rows;
    double power = 0;
    for (cd& value : covariance.values)
        value = std::isfinite(std::norm(value)) ? value : 0;
    for (size_t c = 0; c < n; c++)
        power += covariance[c][c].real();
    for (size_t c = 0; c < n; c++)
        covariance[c][c] += power > 1e-50 ? 1e-7 * power : 1;
    covariance.values = inverse_root(covariance.values, n);
    return covariance;
}

cd_vector best_weights(const matrix& taps, const matrix& covariance)
{
    const matrix white = whitening(covariance);
    matrix whitened(taps.columns, taps.rows);
    for (size_t c = 0; c < taps.rows; c++)
        for (size_t k = 0; k <= c; k++)
            for (size_t i = 0; i < taps.columns; i++)
                whitened[i][c] += white[c][k] * taps[k][i];
    const cd_vector best = principal(whitened);
    cd_vector weights(taps.rows);
    for (size_t c = 0; c < taps.rows; c++)
        for (size_t k = 0; k <= c; k++)
            weights[k] += std::conj(white[c][k]) * best[c];
    normalise(weights.data(), weights.size());
    return weights;
}

// The sum has a gamma distribution, whose cube root is nearly normal (Wilson and Hilferty).
float level_for_chains(float level, size_t chains)
{
    if (chains == 1)
        return level;
    const double deviations = 3 * (std::cbrt(level) - 8. / 9), n = double(chains);
    return float(n * std::pow(1 - 1 / (9 * n) + deviations / (3 * std::sqrt(n)), 3));
}

} // namespace gr::beamlink::kernels
