#include "kernels/beams/adaptive_weights.h"

#include "kernels/phy/covariance.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include <algorithm>

namespace gr::beamlink::kernels
{
namespace
{

//! The minimum diagonal loading, as a share of an element's mean power. Below it, a covariance
//! holds only rounding errors.
constexpr double min_loading = 1e-6;
constexpr double false_alarm_chance = 1e-9;

double mean_diagonal(const matrix& square)
{
    double sum = 0;
    for (size_t i = 0; i < square.rows; i++)
        sum += square[i][i].real();
    return sum / double(square.rows);
}

matrix solved_with_loading(matrix covariance, double loading, matrix rows)
{
    for (size_t i = 0; i < covariance.rows; i++)
        covariance[i][i] += loading;
    solve_hermitian(std::move(covariance), 1e-6 * std::sqrt(loading), rows);
    return rows;
}

//! The chance that weights on n elements explain more than `share` of a pilot of that length
//! when there is only white noise: the tail of Beta(n, length - n).
double chance_of_share(double share, size_t n, size_t length)
{
    double log_term = double(length - 1) * std::log1p(-share), sum = 0;
    for (size_t k = 0; k < n; k++) {
        sum += std::exp(log_term);
        log_term += std::log(double(length - 1 - k) / double(k + 1) * share / (1 - share));
    }
    return sum;
}

} // namespace

std::optional<matrix> sample_covariance(const row* x, size_t elements, size_t n)
{
    covariance sums(elements);
    sums.add(x, n);
    const std::vector<cf> mean = sums.take();
    matrix result(elements, elements);
    std::copy(mean.begin(), mean.end(), result.values.begin());
    const double power = mean_diagonal(result);
    return std::isfinite(power) && power > 1e-30 ? std::optional(result) : std::nullopt;
}

std::vector<cf> mvdr_weights(const matrix& covariance, const std::vector<cf>& response,
                             double max_noise_gain)
{
    const size_t n = response.size();
    matrix a(1, n), w;
    std::copy(response.begin(), response.end(), a[0]);
    normalise(a[0], n);
    const double power = mean_diagonal(covariance);
    const auto fits = [&](double loading) {
        w = solved_with_loading(covariance, loading * power, a);
        const double gain = inner(a[0], w[0], n).real();
        for (cd& weight : w.values)
            weight /= gain;
        return energy(w[0], n) <= max_noise_gain;
    };
    // The norm falls as the loading rises, toward that of the matched beam.
    if (double low = min_loading, high = 1 / min_loading; !fits(low)) {
        for (int step = 0; step < 12; step++) {
            const double middle = std::sqrt(low * high);
            (fits(middle) ? high : low) = middle;
        }
        fits(high);
    }
    return {w.values.begin(), w.values.end()};
}

pilot_search::pilot_search(size_t elements, const std::vector<cf>& pilot)
    : d_elements(elements),
      d_correlations(elements, in_range("the pilot's length in samples", long(pilot.size()),
                                        2 * elements + 16, max_pilot_samples)),
      d_solved(elements, pilot.size())
{
    const cd_vector wide(pilot.begin(), pilot.end());
    const double norm = std::sqrt(energy(wide.data(), wide.size()));
    require(std::isfinite(norm) && norm > 0, "the pilot must be finite, and not all zero");
    for (const cd& sample : wide)
        d_taps.emplace_back(std::conj(sample) / norm);
    while (d_threshold < 0.98 &&
           chance_of_share(d_threshold, elements, length()) > false_alarm_chance)
        d_threshold += 0.01;
}

size_t pilot_search::likeliest(const row* x, size_t first, size_t count,
                               const std::vector<cf>& inverse)
{
    std::vector<row> shifted(length());
    for (size_t k = 0; k < d_elements; k++) {
        for (size_t i = 0; i < length(); i++)
            shifted[i] = x[k] + (first + i);
        mix(shifted.data(), length(), d_taps.data(), d_correlations.data() + k, 1, count);
    }
    mix(d_correlations.data(), d_elements, inverse.data(), d_solved.data(), d_elements, count);
    std::vector<float> scores(count);
    for (size_t k = 0; k < d_elements; k++) {
        const row r = d_correlations[k], s = d_solved[k];
        for (size_t i = 0; i < count; i++)
            scores[i] += r.re[i] * s.re[i] + r.im[i] * s.im[i];
    }
    return first + (std::max_element(scores.begin(), scores.end()) - scores.begin());
}

std::vector<pilot_search::found> pilot_search::run(const row* x, size_t starts)
{
    const size_t n = d_elements;
    const uint64_t position = d_position;
    d_position += starts;
    const auto whole = sample_covariance(x, n, starts + length() - 1);
    if (!whole)
        return {};
    matrix columns(n, n);
    for (size_t k = 0; k < n; k++)
        columns[k][k] = 1;
    columns = solved_with_loading(*whole, min_loading * mean_diagonal(*whole), columns);
    std::vector<cf> inverse;
    for (const cd& entry : columns.values)
        inverse.emplace_back(std::conj(entry));

    std::vector<found> pilots;
    std::vector<row> window(n);
    for (size_t first = 0; first < starts; first += length()) {
        const size_t start = likeliest(x, first, std::min(length(), starts - first), inverse);
        matrix r(1, n);
        for (size_t k = 0; k < n; k++) {
            window[k] = x[k] + start;
            for (size_t i = 0; i < length(); i++)
                r[0][k] += cd(d_taps[i]) * cd(window[k].re[i], window[k].im[i]);
        }
        // With the covariance of the pilot's own samples, the signal does not cancel itself.
        const auto own = sample_covariance(window.data(), n, length());
        if (!own)
            continue;
        matrix w = solved_with_loading(*own, min_loading * mean_diagonal(*own), r);
        const double share = inner(r[0], w[0], n).real() / double(length());
        const bool is_new = position + start >= d_last_end;
        if (share < d_threshold || (!is_new && share <= d_last_share))
            continue;
        normalise(w[0], n);
        pilots.push_back({start, {w.values.begin(), w.values.end()}, is_new});
        d_last_end = position + start + length();
        d_last_share = share;
    }
    return pilots;
}

} // namespace gr::beamlink::kernels
