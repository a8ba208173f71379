#pragma once

#include "kernels/phy/chains.h"
#include "kernels/phy/golay.h"

namespace gr::beamlink::kernels
{

//! Taps from sample `first` on, and the variance of all that they do not explain. With several
//! chains, both are as they are behind `whitening`.
struct tap_estimate {
    size_t first = 0;
    std::vector<cf> taps; //!< [chains, delays]
    float noise = 0;
    size_t chains = 1;
    whitener whitening = {};

    size_t delays() const { return taps.size() / chains; }
    //! The power at each delay, summed over the chains.
    std::vector<float> powers() const;
    //! The SNR of all chains together.
    float snr_db() const;

    //! The taps and the covariance of noise and interference as they are at the chains.
    std::vector<cf> chain_taps() const;
    std::vector<cf> chain_covariance() const;
};

//! The least-squares fit of guard + 1 taps on each chain to the slot at x. The residual gives
//! the noise, and with several chains its covariance.
tap_estimate fit_slot(golay_correlator& correlator, const frame_format& format,
                      chain_samples x);

//! Zeroes the taps of a fit that its own error could explain.
void drop_insignificant(tap_estimate& fit);

//! Keeps the strongest window of at most `width` delays, trimmed of zeros. The rest becomes
//! noise.
void keep_strongest(tap_estimate& estimate, size_t width);

//! Returns the shortest pad for which the taps left out are negligible beside the noise.
size_t delay_spread(const tap_estimate& fit);

//! Where the `width` neighbours with the most power start.
size_t strongest_window(const std::vector<float>& powers, size_t width);

//! The power at each of n places, over all chains.
std::vector<float> summed_powers(chain_samples x, size_t n);

} // namespace gr::beamlink::kernels
