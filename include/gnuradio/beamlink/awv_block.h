#pragma once

#include <gnuradio/beamlink/steering.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * The base of awv_weight and awv_combine: an antenna weight vector that changes on command.
 *
 * The port `command` takes a dict:
 *  - `weights`: k vectors, end to end. `tx_weights` (awv_weight) and `rx_weights`
 *    (awv_combine) go before it, so that one message can serve a whole link.
 *  - `time`: the sample time of the first vector. Absent: as soon as can be.
 *  - `length`, `count`: the command covers `count` slots of `length` samples. There is one
 *    vector for all, or one for each.
 *  - `trn_count`, `trn_length`: a TRN field follows the slots. Then there is one vector for
 *    all, or one for the slots before the field and one for each slot of it.
 *  - `quiet`: slots in which awv_combine measures its elements' covariance, which it gives
 *    to the receiver in a tag.
 *  - `azimuth_deg` or `beam`, in place of weights: see steerable.
 *
 * Weights never change inside a frame, which the tags `frame_time` and `frame_length` mark.
 * A command for a time that is past, or inside a frame, is late: it is counted, and takes
 * effect at the next boundary. A scheduled block holds its stream until a command covers it.
 */
class BEAMLINK_API awv_block : virtual public gr::block, virtual public steerable
{
public:
    //! Sets the weights from the next frame boundary on. They are used as given, not
    //! normalised. Throws std::invalid_argument on a wrong length, a value that is not finite,
    //! or all zeros.
    virtual void set_weights(const std::vector<gr_complex>& weights) = 0;
    virtual std::vector<gr_complex> weights() const = 0;
    virtual uint64_t late_commands() const = 0;
    //! Counts malformed commands, which are logged and have no effect.
    virtual uint64_t rejected_messages() const = 0;
    //! Whether samples have come in, and no tag has ever told their time.
    virtual bool lacks_time_tags() const = 0;
};

} // namespace gr::beamlink
