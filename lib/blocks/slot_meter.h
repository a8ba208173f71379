// The receiver's work on slots at known times: training slots, and the slots of a TRN field.
#pragma once

#include "kernels/phy/tap_estimator.h"
#include "blocks/messages.h"

namespace gr::beamlink
{

//! Gathers the first samples of each slot of a window. Samples that never came read as zeros.
class slot_gatherer
{
public:
    slot_gatherer(const command_window& window, size_t chains, size_t keep);

    //! The samples must lie in the window. It calls on_slot(index, samples) for each whole
    //! slot.
    template <class Handler>
    void push(uint64_t time, const gr_complex* const* samples, size_t n, Handler on_slot)
    {
        for (size_t done = 0, part; done < n; done += part) {
            const uint64_t index = (time + done - d_window.time) / d_window.length;
            const uint64_t at = time + done - d_window.start_of(index);
            part = size_t(std::min<uint64_t>(n - done, d_window.length - at));
            if (at >= d_keep)
                continue;
            const size_t kept = std::min<size_t>(part, d_keep - at);
            for (size_t c = 0; c < d_chains; c++)
                std::copy_n(samples[c] + done, kept, &d_slot[c * d_keep + at]);
            if (at + kept == d_keep) {
                on_slot(index, kernels::chain_samples(d_slot.data(), d_chains, d_keep));
                std::fill(d_slot.begin(), d_slot.end(), 0);
            }
        }
    }

private:
    command_window d_window;
    size_t d_chains, d_keep;
    std::vector<gr_complex> d_slot;
};

//! Measures the taps and the noise of each slot of a window, on each RF chain.
class slot_meter
{
public:
    //! Throws std::invalid_argument.
    slot_meter(const command_window& window, const frame_format& format, size_t chains);

    void push(uint64_t time, const gr_complex* const* samples, size_t n);
    //! The report with `taps`, `noise` and for several chains `chain_covariance`, each with
    //! this prefix.
    pmt::pmt_t add_to(pmt::pmt_t report, const std::string& prefix) const;

private:
    frame_format d_format;
    kernels::golay_correlator d_correlator;
    slot_gatherer d_slots;
    std::vector<gr_complex> d_taps, d_covariances;
    std::vector<float> d_noise;
};

} // namespace gr::beamlink
