#pragma once

#include "kernels/phy/sample_queue.h"
#include "kernels/phy/tap_estimator.h"
#include <optional>

namespace gr::beamlink::kernels
{

//! Finds what looks like a preamble, on all chains. What it finds does not depend on how many
//! samples there are beyond those that it needs.
class preamble_search
{
public:
    struct finding {
        size_t peak, slot; //!< of the strongest tap, and of a slot that holds all taps
    };

    explicit preamble_search(const frame_format& format)
        : d_format(format), d_correlator(format.guard)
    {
    }

    //! Moves `lag` on to the next preamble. The result is empty if that needs more samples.
    std::optional<finding> find(const sample_queue& samples, size_t& lag);

    //! The search has been moved by other means, so its last trigger no longer holds.
    void restart() { d_is_triggered = false; }

private:
    bool trigger_on_one_chain(const sample_queue& samples, size_t& lag);
    bool trigger_on_all_chains(const sample_queue& samples, size_t& lag);
    std::vector<float> powers(chain_samples x, size_t lags);

    frame_format d_format;
    golay_correlator d_correlator;
    bool d_is_triggered = false;
    whitener d_whitener; //!< of the samples about the trigger
    std::vector<cf> d_taps, d_whitened;
};

} // namespace gr::beamlink::kernels
