// The 128-chip Golay pair of IEEE 802.11ad, and the preamble made of it.
#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/frame_format.h>

namespace gr::beamlink::kernels
{

//! Ga, guard zeros, Gb, guard zeros.
BEAMLINK_API std::vector<cf> make_preamble(size_t guard);

//! Correlates with the preamble in seven stages of additions. Paths no more than `guard` from a
//! lag leave no sidelobe on it. A lag's result does not depend on the lags asked for with it.
class golay_correlator
{
public:
    explicit golay_correlator(size_t guard) : d_guard(guard) {}

    //! The samples that one lag reads.
    size_t reach() const { return frame_format::slot_chips + d_guard; }

    //! Element k estimates the tap at x + k, with 1/256 of the noise's variance.
    const std::vector<cf>& taps(const cf* x, size_t lags);

    //! Element k is the mean power of the 256 samples behind that estimate.
    const std::vector<float>& powers(const cf* x, size_t lags);

    //! Subtracts from a slot's samples the preamble as received through guard + 1 taps.
    void subtract_preamble(const cf* taps, cf* slot);

private:
    size_t d_guard;
    aligned_vector<float> d_a, d_b;
    std::vector<cf> d_taps;
    std::vector<float> d_powers;
};

} // namespace gr::beamlink::kernels
