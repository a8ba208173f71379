#include "kernels/phy/stream_separator.h"

#include "kernels/beams/small_matrix.h"
#include "kernels/simd/flush_to_zero.h"
#include "kernels/simd/streams.h"
#include <algorithm>

namespace gr::beamlink::kernels
{
namespace
{

// An eighth of each transform at either end is left for the equaliser's ringing.
constexpr size_t guards_in_a_transform = 16, margin_share = 8;

size_t transform_size(size_t guard)
{
    size_t size = 1024;
    while (size < guards_in_a_transform * guard)
        size *= 2;
    return size;
}

} // namespace

stream_separator::stream_separator(const frame_format& format)
    : d_format(format), d_correlator(format.guard), d_size(transform_size(format.guard)),
      d_fft(d_size), d_in(d_size), d_out(d_size)
{
}

//! Transforms n samples that lie `at` into the FFT. A sample that is not finite counts as 0.
void stream_separator::transform(const cf* x, size_t n, size_t at, cf* spectrum)
{
    std::fill_n(d_in.begin(), at, 0);
    copy_finite(x, d_in.data() + at, n);
    std::fill(d_in.begin() + at + n, d_in.end(), 0);
    d_fft.forward(d_in.data(), spectrum);
}

void stream_separator::train(chain_samples field, size_t streams, float gain)
{
    const size_t chains = field.chains, delays = d_format.guard + 1;
    std::vector<std::vector<cf>> taps;
    matrix covariance(chains, chains);
    d_sinrs_db.assign(streams, NAN);
    for (size_t s = 0; s < streams; s++) {
        tap_estimate fit =
            fit_slot(d_correlator, d_format, field + s * d_format.slot_samples());
        drop_insignificant(fit);
        taps.emplace_back(chains * delays);
        // Noise alone passes for a tap now and then, but never for one that could carry a
        // frame.
        if (!(fit.snr_db() > -10) || !std::isfinite(fit.snr_db()))
            continue;
        d_sinrs_db[s] = 0;
        taps[s] = fit.chain_taps();
        const std::vector<cf> own = fit.chain_covariance();
        for (size_t i = 0; i < own.size(); i++)
            covariance.values[i] += own[i];
    }
    const auto found = double(std::count(d_sinrs_db.begin(), d_sinrs_db.end(), 0.f));
    if (found == 0)
        return;
    for (cd& entry : covariance.values)
        entry /= found;

    d_responses.resize(streams * chains * d_size);
    d_matched.resize(d_responses.size());
    std::vector<cf> row(delays);
    for (size_t s = 0; s < streams; s++) {
        matrix by_delay(delays, chains);
        for (size_t i = 0; i < taps[s].size(); i++)
            by_delay[i % delays][i / delays] = taps[s][i] /= gain;
        solve_hermitian(covariance, 1e-6 * covariance[0][0].real(), by_delay);
        for (size_t c = 0; c < chains; c++) {
            for (size_t k = 0; k < delays; k++)
                row[k] = cf(by_delay[k][c]);
            transform(&taps[s][c * delays], delays, 0, &d_responses[(s * chains + c) * d_size]);
            transform(row.data(), delays, 0, &d_matched[(s * chains + c) * d_size]);
        }
    }
    design(streams, chains);
}

//! At each frequency the filter is (H^H R^-1 H + I)^-1 H^H R^-1, and the first factor's
//! diagonal has each stream's squared error.
void stream_separator::design(size_t streams, size_t chains)
{
    d_filters.resize(d_responses.size());
    std::vector<double> errors(streams);
    matrix responses(streams, chains), matched(streams, chains), products(streams, streams),
        inverse(streams, streams);
    for (size_t f = 0; f < d_size; f++) {
        for (size_t i = 0; i < streams * chains; i++) {
            responses.values[i] = d_responses[i * d_size + f];
            matched.values[i] = d_matched[i * d_size + f];
        }
        double strongest = 0;
        for (size_t i = 0; i < streams; i++) {
            for (size_t j = 0; j < streams; j++) {
                products[i][j] = inner(matched[i], responses[j], chains);
                inverse[i][j] = i == j;
            }
            strongest = std::max(strongest, products[i][i].real());
        }
        // With no noise, the rounding of the products takes its place.
        solve_hermitian(products, 1 + 1e-6 * strongest, inverse);
        for (size_t s = 0; s < streams; s++) {
            errors[s] += inverse[s][s].real();
            for (size_t c = 0; c < chains; c++) {
                cd sum = 0;
                for (size_t j = 0; j < streams; j++)
                    sum += inverse[j][s] * std::conj(matched[j][c]);
                d_filters[(s * chains + c) * d_size + f] = cf(sum / double(d_size));
            }
        }
    }
    for (size_t s = 0; s < streams; s++)
        d_sinrs_db[s] += float(10 * std::log10(std::max(double(d_size) / errors[s] - 1, 1e-3)));
}

const std::vector<std::vector<cf>>&
stream_separator::separate(chain_samples span, size_t first, size_t n,
                           const std::vector<size_t>& wanted)
{
    [[maybe_unused]] const flush_to_zero guard;
    const size_t margin = d_size / margin_share, step = d_size - 2 * margin;
    d_spectra.resize(span.chains * d_size);
    d_streams.resize(wanted.size());
    for (auto& stream : d_streams)
        stream.clear();
    for (size_t start = first; start < n; start += step) {
        const size_t before = std::min(start, margin);
        for (size_t c = 0; c < span.chains; c++)
            transform(span.chain(c) + start - before,
                      before + std::min(n - start, d_size - margin), margin - before,
                      &d_spectra[c * d_size]);
        for (size_t i = 0; i < wanted.size(); i++) {
            sum_of_products(&d_filters[wanted[i] * span.chains * d_size], d_spectra.data(),
                            d_size, span.chains, d_in.data(), d_size);
            d_fft.backward(d_in.data(), d_out.data());
            d_streams[i].insert(d_streams[i].end(), &d_out[margin],
                                &d_out[margin] + std::min(step, n - start));
        }
    }
    return d_streams;
}

} // namespace gr::beamlink::kernels
