#pragma once

#include <cmath>
#include <cstddef>

namespace gr::beamlink::kernels
{

/*!
 * A transmitter's mean power, for an SNR to be set against. Silence does not count.
 *
 * The reading is renewed after 1, 2, 4, ... samples and holds after the last, as a noise floor
 * must not follow the traffic. It does not depend on how the stream is cut into calls.
 */
class power_meter
{
public:
    static constexpr size_t measured_samples = size_t{1} << 20;

    //! Takes the power of the next sample. True if the reading is new from that sample on.
    bool add(double power)
    {
        if (is_done() || !(power > 0 && std::isfinite(power)))
            return false;
        d_sum += power;
        d_count++;
        const bool is_due = (d_count & (d_count - 1)) == 0;
        if (is_due)
            d_reading = d_sum / double(d_count);
        return is_due;
    }

    //! Returns the mean power, which is 0 until the signal begins.
    double reading() const { return d_reading; }
    bool is_done() const { return d_count == measured_samples; }

private:
    size_t d_count = 0;
    double d_sum = 0, d_reading = 0;
};

} // namespace gr::beamlink::kernels
