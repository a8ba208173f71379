#pragma once

#include "kernels/phy/constellation.h"

namespace gr::beamlink::kernels
{

//! When symbols were transmitted: `count` blocks of `size` symbols, `pitch` samples apart.
struct block_layout {
    size_t first, pitch, count, size;

    size_t symbols() const { return count * size; }
    size_t time_of(size_t symbol) const
    {
        return first + symbol / size * pitch + symbol % size;
    }
};

/*!
 * Follows the carrier's phase through one frame's equalised symbols.
 *
 * The model is a constant CFO plus a random walk. A Kalman filter, which is a
 * second-order loop whose gains allow for the gaps, runs forward over short segments on soft
 * decisions. A backward pass then smooths it.
 */
class phase_tracker
{
public:
    //! The model's priors: the variance of the phase's step per sample, and the spread of its
    //! slope.
    static constexpr double walk_variance = 0.005 * 0.005, slope_spread = 2 * M_PI * 1e-4;

    //! Without phase noise, the phase is a straight line.
    explicit phase_tracker(bool phase_noise = true) : d_walk(phase_noise ? walk_variance : 0) {}

    //! Begins a frame whose phase at `time` is known with this variance, in radians.
    void start(double time, double phase, double variance);

    //! Derotates the frame's next symbols. `noise` is the variance of one symbol. Symbols that
    //! are not finite are left out of the estimate.
    void track(cf* symbols, const block_layout& layout, const constellation& modulation,
               float noise);

    //! The mean slope of the phase since the start, in cycles a sample.
    double cfo() const;
    //! Returns the phase at a time within the symbols last derotated. A slope that is not
    //! significant counts as 0.
    double phase_at(double time) const;

private:
    struct belief {
        double time, phase, slope;
        double phase_variance, covariance, slope_variance;
    };
    struct segment {
        size_t begin, end;
        belief after;
        double smoothed = 0;
    };

    void advance(double time);
    void smooth(cf* symbols);

    double d_walk;
    belief d_start{}, d_now{};
    std::vector<segment> d_segments;
};

} // namespace gr::beamlink::kernels
