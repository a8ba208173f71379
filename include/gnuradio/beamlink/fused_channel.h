#pragma once

#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/block.h>
#include <optional>

namespace gr::beamlink
{

/*!
 * awv_weight, channel_emulator and awv_combine in one block, with no element streams: an
 * input for each stream and an output for each RF chain, at a cost that does not grow with the
 * arrays.
 *
 * Without noise it gives the samples of the three blocks, to rounding. Its noise has their
 * variance, 10^(-snr_db/10) times the squared norm of rx_weights, but is another draw.
 *
 * The port `command` takes the commands of awv_block.h, under the same rules of time. One may
 * hold `tx_weights`, `rx_weights` or both; `weights` stands for whichever is absent. A
 * scheduled block holds its stream until both ends are covered. "tx" is the side that transmits
 * and "rx" the side that receives, in this block's direction.
 */
class BEAMLINK_API fused_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<fused_channel>;

    //! The arguments are those of the three blocks. Throws std::invalid_argument.
    static sptr make(channel_model::sptr channel, const std::vector<gr_complex>& tx_weights,
                     const std::vector<gr_complex>& rx_weights, std::optional<double> snr_db,
                     uint64_t seed, bool reverse = false, bool scheduled = false,
                     long streams = 1, long chains = 1);

    //! These set the weights as awv_block::set_weights does.
    virtual void set_tx_weights(const std::vector<gr_complex>& weights) = 0;
    virtual void set_rx_weights(const std::vector<gr_complex>& weights) = 0;
    virtual std::vector<gr_complex> tx_weights() const = 0;
    virtual std::vector<gr_complex> rx_weights() const = 0;

    //! These work as channel_emulator's do.
    virtual void set_snr_db(std::optional<double> snr_db) = 0;
    virtual void set_channel(channel_model::sptr channel) = 0;

    //! Counts late commands at both ends, as awv_weight and awv_combine together would.
    virtual uint64_t late_commands() const = 0;
    //! Counts malformed commands, which are logged and have no effect at either end.
    virtual uint64_t rejected_messages() const = 0;
};

} // namespace gr::beamlink
