#pragma once

#include "kernels/simd/planar.h"

namespace gr::beamlink::kernels
{

/*!
 * The channel through one frame: a phase that all taps share, times taps that each move along
 * a smooth curve. Both are Kalman-smoothed from the preamble and from measurements of short
 * segments. The taps may be those of several RF chains. Of several speeds, from none up, it
 * takes the one that explains them best.
 */
class tap_tracker
{
public:
    //! Times count from the preamble's middle. `taps` have unit power in all, and `error` is
    //! the variance of each. `phases` are a first guess for each of the `times`.
    void start(const std::vector<cf>& taps, float error, std::vector<double> times,
               std::vector<double> phases, bool phase_noise);

    //! The taps of a segment with phase_at() taken out, and the variance of each.
    void measure(size_t segment, const cf* taps, double variance);
    //! Updates the smoothed channel. Call it after every segment has been measured.
    void update();

    double phase_at(double time) const;
    void taps_at(double time, cf* taps) const;
    //! The RMS change of the taps in a sample, as a share of their size, the phase aside.
    double speed() const;

private:
    using cd = std::complex<double>;
    //! The variances of a value and its slope at time 0, and those that each gains in a sample.
    struct motion {
        double value, slope, walk, bend;
    };
    struct step {
        cd value, pull;
        double variance, covariance, weight;
    };
    //! One quantity under one model. Several are filtered side by side, as each step of one has
    //! to wait for a division.
    struct track {
        const cd* measured;
        cd value;
        motion model;
        cd slope = 0;
        double covariance = 0, likelihood = 0, spreads = 1;
    };

    void filter(size_t stride, double scale);
    void smooth(size_t track, cd* out, size_t stride) const;
    void update_phases();
    void update_taps();
    motion tap_motion(size_t tap, double speed) const;
    std::pair<size_t, double> place(double time) const;

    std::vector<cf> d_start;
    float d_error = 0;
    bool d_phase_noise = false;
    std::vector<double> d_times, d_phases, d_variances;
    std::vector<cd> d_measured, d_taps; //!< [segments, taps]
    std::vector<track> d_tracks;
    std::vector<step> d_steps;  //!< [segments, tracks]
    mutable size_t d_place = 0; //!< the last that was asked for
};

} // namespace gr::beamlink::kernels
