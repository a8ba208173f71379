#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

//! The TX side or the RX side of an emulated radio. Times are in samples.
struct radio_faults {
    std::vector<gr_complex> chain_gains; //!< one for each element
    double clock_offset = 0;             //!< the radio's time when the true time is 0
    double clock_error = 0;              //!< its clock runs 1 + this times as fast
    double frequency = 0;                //!< its carrier is this high, in cycles a sample
    double phase_noise = 0;              //!< its phase walks by this many radians RMS a sample
    gr_complex image = 0;                //!< IQ imbalance: x becomes x + image conj(x)
    gr_complex dc = 0;
    float clip = 0;          //!< the TX side's largest amplitude; 0 for no limit
    uint64_t turnaround = 0; //!< RX is muted for this long after the same radio has transmitted
    uint64_t seed = 0;
};

/*!
 * What a real radio does to tagged bursts, between its own clock and carrier and the true ones.
 * It goes between pulse_shaper and the channel, or between the channel and burst_sampler.
 */
class BEAMLINK_API radio_impairments : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<radio_impairments>;

    //! \param transmitter null makes the TX side; otherwise this makes that radio's RX side
    static sptr make(const radio_faults& faults, sptr transmitter, bool vector_stream = false);
};

} // namespace gr::beamlink
