#include "kernels/phy/tap_estimator.h"

#include "kernels/simd/streams.h"
#include <algorithm>
#include <utility>

namespace gr::beamlink::kernels
{

//! The power, over all chains, that one noise-only tap in a thousand passes. On one chain, a
//! real tap that fails is 15 dB below the noise.
static float significant_power(const tap_estimate& fit)
{
    return level_for_chains(7, fit.chains) * fit.noise / frame_format::slot_chips;
}

static double energy(const cf* x, size_t n) { return precise_dot(x, x, n).real(); }

std::vector<float> summed_powers(chain_samples x, size_t n)
{
    std::vector<float> powers(n);
    for (size_t c = 0; c < x.chains; c++)
        for (size_t k = 0; k < n; k++)
            powers[k] += std::norm(x.chain(c)[k]);
    return powers;
}

std::vector<float> tap_estimate::powers() const
{
    return summed_powers({taps.data(), chains, delays()}, delays());
}

float tap_estimate::snr_db() const
{
    double snr = energy(taps.data(), taps.size()) / noise;
    if (chains > 1) {
        // The error of each further chain's taps looks like signal, and adds up over many.
        const auto kept =
            std::count_if(taps.begin(), taps.end(), [](cf tap) { return tap != 0.f; });
        snr =
            std::max(snr - double(kept) * (1 - 1. / double(chains)) / frame_format::slot_chips,
                     snr / 100);
    }
    return float(10 * std::log10(snr));
}

std::vector<cf> tap_estimate::chain_taps() const
{
    return chains == 1 ? taps : whitening.undo(taps);
}

std::vector<cf> tap_estimate::chain_covariance() const
{
    if (chains == 1)
        return {noise};
    std::vector<cf> root(chains * chains);
    for (size_t c = 0; c < chains; c++)
        root[c * chains + c] = std::sqrt(noise);
    root = whitening.undo(std::move(root));
    const chain_matrix sum = outer_sum({root.data(), chains, chains}, chains);
    return {sum.begin(), sum.end()};
}

static void whiten_taps(tap_estimate& estimate, const whitener& whitening)
{
    std::vector<cf> taps;
    whitening.apply({estimate.taps.data(), estimate.chains, estimate.delays()},
                    estimate.delays(), taps);
    estimate.taps = std::move(taps);
    estimate.noise = whitening.noise();
}

static tap_estimate fit_chains(golay_correlator& correlator, const frame_format& format,
                               chain_samples x)
{
    const size_t chains = x.chains, delays = format.guard + 1, n = format.slot_samples();
    tap_estimate fit{0, {}, 0, chains};
    for (size_t c = 0; c < chains; c++) {
        const auto& own = correlator.taps(x.chain(c), delays);
        fit.taps.insert(fit.taps.end(), own.begin(), own.end());
    }
    // What the taps leave over is worked out sample by sample. A difference of energies would
    // lose the noise in its rounding beside a strong interferer.
    std::vector<cf> residual;
    residual.reserve(chains * n);
    std::vector<double> received;
    for (size_t c = 0; c < chains; c++) {
        residual.insert(residual.end(), x.chain(c), x.chain(c) + n);
        received.push_back(energy(x.chain(c), n));
        correlator.subtract_preamble(&fit.taps[c * delays], &residual[c * n]);
    }
    chain_matrix left = outer_sum({residual.data(), chains, n}, n);
    // Below the floor, all is rounding. A chain that is dead gets some noise too.
    const double strongest = *std::max_element(received.begin(), received.end());
    for (size_t c = 0; c < chains; c++)
        left[c * chains + c] += 1e-10 * received[c] + 1e-13 * strongest;
    for (auto& sum : left)
        sum /= double(n - delays);
    fit.whitening = whitener(std::move(left), chains, n - delays);
    whiten_taps(fit, fit.whitening);
    return fit;
}

tap_estimate fit_slot(golay_correlator& correlator, const frame_format& format,
                      chain_samples samples)
{
    if (samples.chains > 1)
        return fit_chains(correlator, format, samples);
    const cf* x = samples.first;
    // The shifted preambles are orthogonal, so correlation is the fit.
    tap_estimate fit{0, correlator.taps(x, format.guard + 1), 0};
    const double total = energy(x, format.slot_samples());
    const double fitted = frame_format::slot_chips * energy(fit.taps.data(), fit.taps.size());
    // Below the floor, the difference is rounding.
    fit.noise = float(std::max(total - fitted, 1e-6 * total) /
                      double(format.slot_samples() - fit.taps.size()));
    return fit;
}

void drop_insignificant(tap_estimate& fit)
{
    const float level = significant_power(fit);
    const std::vector<float> powers = fit.powers();
    for (size_t row = 0; row < fit.taps.size(); row += powers.size())
        for (size_t k = 0; k < powers.size(); k++)
            if (!(powers[k] > level))
                fit.taps[row + k] = 0;
}

size_t strongest_window(const std::vector<float>& powers, size_t width)
{
    double change = 0, best = 0;
    size_t start = 0;
    for (size_t k = width; k < powers.size(); k++) {
        change += double(powers[k]) - double(powers[k - width]);
        if (change > best) {
            best = change;
            start = k - width + 1;
        }
    }
    return start;
}

size_t delay_spread(const tap_estimate& fit)
{
    // Over many chains, even a tap of noise alone that was kept has the power to matter.
    std::vector<float> powers = fit.powers();
    const float doubtful = 1.5f * significant_power(fit);
    double total = energy(fit.taps.data(), fit.taps.size());
    for (float& power : powers)
        if (fit.chains > 1 && power < doubtful)
            total -= std::exchange(power, 0.f);
    // The taps left out cost at most 0.6 dB, or are 33 dB down, which harms no MCS.
    const double wanted = total - std::max(0.15 * fit.noise, 5e-4 * total);
    size_t spread = powers.size() - 1;
    double inside = 0;
    for (size_t first = 0, last = 0; last < powers.size(); last++)
        for (inside += powers[last]; first <= last && inside >= wanted; first++) {
            spread = std::min(spread, last - first);
            inside -= powers[first];
        }
    return spread;
}

//! Counts the taps before `begin` and from `end` on as noise, from the directions that they
//! have.
static void add_to_noise(tap_estimate& estimate, size_t begin, size_t end)
{
    const size_t chains = estimate.chains, delays = estimate.delays();
    const chain_samples taps{estimate.taps.data(), chains, delays};
    if (chains == 1) {
        estimate.noise +=
            float(energy(taps.first, begin) + energy(taps.first + end, delays - end));
        return;
    }
    chain_matrix covariance = outer_sum(taps, begin);
    const chain_matrix later = outer_sum(taps + end, delays - end);
    for (size_t i = 0; i < later.size(); i++)
        covariance[i] += later[i] + (i % (chains + 1) ? 0. : estimate.noise);
    const whitener more(covariance, chains);
    whiten_taps(estimate, more);
    estimate.whitening.append(more);
}

void keep_strongest(tap_estimate& estimate, size_t width)
{
    const std::vector<float> powers = estimate.powers();
    size_t begin = strongest_window(powers, width),
           end = std::min(begin + width, powers.size());
    add_to_noise(estimate, begin, end);
    while (end - begin > 1 && powers[end - 1] == 0)
        end--;
    while (end - begin > 1 && powers[begin] == 0)
        begin++;
    std::vector<cf> kept;
    for (size_t row = 0; row < estimate.taps.size(); row += powers.size())
        kept.insert(kept.end(), estimate.taps.data() + row + begin,
                    estimate.taps.data() + row + end);
    estimate.taps = std::move(kept);
    estimate.first += begin;
}

} // namespace gr::beamlink::kernels
