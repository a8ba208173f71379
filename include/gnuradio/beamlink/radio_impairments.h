#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/beamlink/radio_faults.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * Applies a real radio's impairments to tagged bursts, including the errors of its clock and
 * carrier. It goes between pulse_shaper and the channel, or between the channel and
 * burst_sampler.
 */
class BEAMLINK_API radio_impairments : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<radio_impairments>;

    //! \param transmitter null makes the TX side; otherwise this makes that radio's RX side
    static sptr make(const radio_faults& faults, sptr transmitter, bool vector_stream = false);
};

} // namespace gr::beamlink
