#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/gr_complex.h>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

namespace gr::beamlink
{

//! The description of an array that a block needs for steering. Python's Steering makes one.
struct BEAMLINK_API steering {
    using weights = std::vector<gr_complex>;

    //! The block's weights for a direction in the array's own axes. It may throw.
    std::function<weights(double azimuth_deg, double zenith_deg)> toward;
    //! The codebook, as the block's weights.
    std::vector<weights> beams;

    //! Takes the nearest row of a table of I and Q, whose rows are for equal steps of azimuth
    //! from 0 round the circle, at one zenith. A row of zeros is a direction that is not known.
    static steering from_table(const float* table, size_t rows, size_t elements,
                               double zenith_deg);
};

/*!
 * A block that is steered by angle or by codebook index.
 *
 * Its port `command` takes a dict with `azimuth_deg` and perhaps `zenith_deg`, or with `beam`.
 * `time` names the sample at which that takes effect. A pair such as (azimuth_deg . 20) serves
 * too. The calls throw std::invalid_argument, and may come from any thread.
 */
class BEAMLINK_API steerable
{
public:
    virtual ~steerable() = default;

    //! Sets the array for later calls and commands. The present weights stay as they are.
    virtual void use_steering(steering given) = 0;
    virtual void steer(double azimuth_deg, double zenith_deg = 90,
                       std::optional<uint64_t> time = {}) = 0;
    virtual void select_beam(long index, std::optional<uint64_t> time = {}) = 0;
};

} // namespace gr::beamlink
