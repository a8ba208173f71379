#pragma once

#include "kernels/phy/golay.h"

namespace gr::beamlink::kernels
{

//! Taps from sample `first` on, and the variance of all that they do not explain.
struct tap_estimate {
    size_t first = 0;
    std::vector<cf> taps;
    float noise = 0;

    float snr_db() const;
};

//! The least-squares fit of guard + 1 taps to the slot at x; the residual gives the noise.
tap_estimate fit_slot(golay_correlator& correlator, const frame_format& format, const cf* x);

//! Zeroes the taps of a fit that its own error could explain.
void drop_insignificant(tap_estimate& fit);

//! Keeps the strongest window of at most `width` taps, trimmed of zeros. The rest becomes
//! noise.
void keep_strongest(tap_estimate& estimate, size_t width);

//! The shortest pad that leaves out too little of a fit to matter beside its noise.
size_t delay_spread(const tap_estimate& fit);

//! Where the `width` neighbours with the most power start.
size_t strongest_window(const std::vector<cf>& taps, size_t width);

} // namespace gr::beamlink::kernels
