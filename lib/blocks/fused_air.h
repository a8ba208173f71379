#pragma once

#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/block.h>
#include <optional>

namespace gr::beamlink
{

/*!
 * Weight, channel and combine as one filter, between two stations that each have their own MAC.
 *
 * It lies between a pulse_shaper of the streams and a burst_sampler of the RF chains.
 * `tx_command` takes the shaper's commands for their `tx_weights`, and `command` the sampler's
 * for their `rx_weights`. Only what falls in the sampler's windows is worked out, and all else
 * comes out as zeros.
 */
class BEAMLINK_API fused_air : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<fused_air>;

    //! The channel has two samples a symbol.
    static sptr make(channel_model::sptr channel, std::optional<double> snr_db, uint64_t seed,
                     bool reverse, long streams, long chains);

    virtual void set_snr_db(std::optional<double> snr_db) = 0;
    //! Swaps the channel, from the next burst on.
    virtual void set_channel(channel_model::sptr channel) = 0;
    virtual uint64_t rejected_messages() const = 0;
};

} // namespace gr::beamlink
