#pragma once

#include "kernels/mac/per_model.h"

namespace gr::beamlink::kernels
{

//! For each octave of delay, a regression of the change of SINR on the SINR before, in dB.
//!
//! A still channel gives no change and no spread; a drifting one, a spread that grows with the
//! delay; and one that fades faster than the delay, a return to its mean.
class BEAMLINK_API forecast
{
public:
    static constexpr size_t octaves = 48;
    struct normal {
        double mean, variance;
    };

    //! Of a time in samples.
    static size_t octave(double age);

    //! A burst counts once in each octave that it reaches, as its frames are much alike.
    void learn(double before_db, const double* ages, const double* sinrs_db, size_t frames);

    //! For each octave up to the last. One with little to go by takes after the one below.
    std::vector<normal> expect(double before_db, size_t last_octave) const;

private:
    struct sums {
        double count, x, xx, d, dd, xd; //!< d is the change from x
    };
    std::array<sums, octaves> d_sums{};
};

//! What link adaptation knows as it plans a burst.
struct outlook {
    double sinr_db, waited;    //!< the last measurement, and its age when the burst starts
    double fall_db, fall_time; //!< a fall that is expected to go on
    double back_off_db;
    double loss_power; //!< a frame is worth its chance to this power
};

//! [MCS, most]: what the first 1, 2, ... frames are worth. All 0 if none is likely to arrive.
BEAMLINK_API std::vector<double> burst_worth(const per_model& model, const forecast& changes,
                                             const outlook& known, const double* lengths,
                                             size_t most);

} // namespace gr::beamlink::kernels
