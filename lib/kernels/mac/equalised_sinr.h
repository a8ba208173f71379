#pragma once

#include <gnuradio/beamlink/api.h>
#include <complex>

namespace gr::beamlink::kernels
{

//! Predicts the SINR after the receiver's equaliser for these taps, as a power ratio. The
//! strongest pad + 1 adjacent taps are equalised, and the rest count as noise. The eigenvalues
//! of the block's Toeplitz matrix are approximated by the spectrum, smoothed by a lag window
//! because a finite block fills in its nulls. The iterative equaliser is taken to get half way,
//! in dB, from there to ideal decision feedback.
BEAMLINK_API double equalised_sinr(const std::complex<double>* taps, size_t count, double noise,
                                   size_t block, size_t pad, bool iterative);

} // namespace gr::beamlink::kernels
