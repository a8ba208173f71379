#include "blocks/slot_meter.h"

#include "kernels/require.h"

namespace gr::beamlink
{

slot_gatherer::slot_gatherer(const command_window& window, size_t chains, size_t keep)
    : d_window(window), d_chains(chains), d_keep(keep)
{
    kernels::require(keep <= frame_format::max_frame_samples,
                     "a frame would exceed 16777216 samples");
    d_slot.resize(chains * keep);
}

slot_meter::slot_meter(const command_window& window, const frame_format& format, size_t chains)
    : d_format(format), d_correlator(format.guard),
      d_slots(window, chains, format.slot_samples())
{
    const size_t taps = chains * (format.guard + 1), pairs = chains > 1 ? chains * chains : 0;
    kernels::in_range("a slot's length", long(window.length), format.slot_samples(),
                      frame_format::max_frame_samples);
    kernels::in_range("the slots' count", long(window.count), 1,
                      message_reader::max_vector_items / std::max(taps, pairs));
    d_taps.resize(window.count * taps);
    d_covariances.resize(window.count * pairs);
    d_noise.assign(window.count, NAN);
}

void slot_meter::push(uint64_t time, const gr_complex* const* samples, size_t n)
{
    d_slots.push(time, samples, n, [&](uint64_t index, kernels::chain_samples slot) {
        const kernels::tap_estimate fit = fit_slot(d_correlator, d_format, slot);
        const auto taps = fit.chain_taps(), covariance = fit.chain_covariance();
        float noise = 0;
        for (size_t c = 0; c < slot.chains; c++)
            noise += covariance[c * slot.chains + c].real() / float(slot.chains);
        if (!std::isfinite(noise) ||
            !std::all_of(taps.begin(), taps.end(), kernels::finite<float>))
            return;
        std::copy(taps.begin(), taps.end(), &d_taps[index * taps.size()]);
        if (slot.chains > 1)
            std::copy(covariance.begin(), covariance.end(),
                      &d_covariances[index * covariance.size()]);
        d_noise[index] = noise;
    });
}

pmt::pmt_t slot_meter::add_to(pmt::pmt_t report, const std::string& prefix) const
{
    report = pmt::dict_add(report, pmt::mp(prefix + "taps"), as_pmt(d_taps));
    if (!d_covariances.empty())
        report =
            pmt::dict_add(report, pmt::mp(prefix + "chain_covariance"), as_pmt(d_covariances));
    return pmt::dict_add(report, pmt::mp(prefix + "noise"), as_pmt(d_noise));
}

} // namespace gr::beamlink
