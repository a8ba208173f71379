#include "kernels/phy/preamble_search.h"

namespace gr::beamlink::kernels
{

// The share of the received power that one tap must have. Noise passes at 3 lags in 100,000,
// and the header's CRC then turns it away.
constexpr float trigger_share = 0.04f;

std::optional<preamble_search::finding> preamble_search::find(const sample_queue& samples,
                                                              size_t& lag)
{
    if (!d_is_triggered)
        d_is_triggered = samples.chains() == 1 ? trigger_on_one_chain(samples, lag)
                                               : trigger_on_all_chains(samples, lag);
    const size_t guard = d_format.guard, reach = d_correlator.reach();
    if (!d_is_triggered || lag + guard + reach > samples.size())
        return std::nullopt;
    const size_t peak = lag + strongest_window(powers(samples.from(lag), guard + 1), 1);

    if (peak + guard + reach > samples.size())
        return std::nullopt;
    const size_t earliest = peak - std::min(peak, guard), lags = peak + guard + 1 - earliest;
    const size_t slot =
        earliest + strongest_window(powers(samples.from(earliest), lags), guard + 1);
    if (slot + d_format.slot_samples() > samples.size())
        return std::nullopt;
    return finding{peak, slot};
}

bool preamble_search::trigger_on_one_chain(const sample_queue& samples, size_t& lag)
{
    while (lag + d_correlator.reach() <= samples.size()) {
        const size_t lags =
            std::min<size_t>(256, samples.size() - lag - d_correlator.reach() + 1);
        const auto& taps = d_correlator.taps(samples.from(lag).first, lags);
        const auto& received = d_correlator.powers(samples.from(lag).first, lags);
        for (size_t k = 0; k < lags; k++, lag++)
            if (std::norm(taps[k]) > trigger_share * received[k])
                return true;
    }
    return false;
}

// Whitening all that is received does for several chains what dividing by the power does for
// one, and an interferer then takes up only one of the directions.
bool preamble_search::trigger_on_all_chains(const sample_queue& samples, size_t& lag)
{
    // The shortest frame goes on for longer than this beyond its preamble.
    constexpr size_t lags = 96;
    constexpr float chips = frame_format::slot_chips;
    const size_t chains = samples.chains(), n = lags + d_correlator.reach() - 1;
    const float share = level_for_chains(trigger_share * chips, chains) / chips;
    while (lag + n <= samples.size()) {
        chain_matrix received = outer_sum(samples.from(lag), n);
        for (auto& sum : received)
            sum /= double(n);
        // Without noise, the directions that no path comes from hold only rounding.
        for (size_t c = 0; c < chains; c++)
            received[c * chains + c] *= 1 + 1e-9;
        d_whitener = whitener(received, chains);
        for (float power : powers(samples.from(lag), lags)) {
            if (power > share)
                return true;
            lag++;
        }
    }
    return false;
}

//! The power of the tap at each lag.
std::vector<float> preamble_search::powers(chain_samples x, size_t lags)
{
    if (x.chains == 1)
        return summed_powers(d_correlator.taps(x.first, lags).data(), lags);
    d_taps.clear();
    for (size_t c = 0; c < x.chains; c++) {
        const auto& own = d_correlator.taps(x.chain(c), lags);
        d_taps.insert(d_taps.end(), own.begin(), own.end());
    }
    return summed_powers(d_whitener.apply({d_taps.data(), x.chains, lags}, lags, d_whitened),
                         lags);
}

} // namespace gr::beamlink::kernels
