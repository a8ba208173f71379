// Where a path lies between the taps of a measured response, to a fraction of a symbol.
#pragma once

#include <gnuradio/beamlink/api.h>
#include <complex>

namespace gr::beamlink::kernels
{

//! Where the band-limited response peaks, within a tap of `tap`, in steps of 1/64.
BEAMLINK_API double peak_near(const std::complex<double>* taps, size_t count, size_t tap);

//! The peak of the path near `tap` while that is still strong, and otherwise of the strongest
//! path; and whether the path was followed. If `is_sure`, it cannot have left its tap.
BEAMLINK_API std::pair<double, bool> followed_peak(const std::complex<double>* taps,
                                                   size_t count, size_t tap, bool follow,
                                                   bool is_sure);

//! Makes the taps what they would be with the strongest path on a tap. Echoes stay as they are.
BEAMLINK_API void centre_strongest(std::complex<double>* taps, size_t count);

} // namespace gr::beamlink::kernels
