#pragma once

#include <gnuradio/beamlink/api.h>
#include <complex>

namespace gr::beamlink::kernels
{

//! The SINR that the receiver will make of these taps, as a ratio.
//!
//! The strongest pad + 1 neighbours are equalised and the rest is noise. The block's Toeplitz
//! matrix has about the spectrum for its eigenvalues, but for the nulls, which a block of
//! finite length fills in: a lag window does the same. The iterative equaliser gets half the
//! way, in dB, from there to ideal decision feedback.
BEAMLINK_API double equalised_sinr(const std::complex<double>* taps, size_t count, double noise,
                                   size_t block, size_t pad, bool iterative);

} // namespace gr::beamlink::kernels
