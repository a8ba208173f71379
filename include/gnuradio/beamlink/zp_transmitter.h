#pragma once

#include <gnuradio/beamlink/frame_format.h>
#include <gnuradio/block.h>
#include <string>

namespace gr::beamlink
{

/*!
 * Byte PDUs on `packets` become frames of zero-padded blocks, at unit symbol power.
 *
 * A packet is cut into frames of at most `frame_bytes`, numbered from 0. Each frame or slot
 * starts with the tags `frame_time` and `frame_length`. Unscheduled, frames leave at once and
 * back to back. Scheduled, the block announces its frames on `report`, transmits what `command`
 * tells it to, and keeps each frame until it is acknowledged. docs/blocks.md has the messages.
 */
class BEAMLINK_API zp_transmitter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<zp_transmitter>;

    /*!
     * A command may name another modulation, coding or code rate.
     *
     * \param modulation "bpsk", "qpsk", "16qam", "64qam" or "256qam"
     * \param coding a name in coding::all(), such as "conv" or "ldpc-3/4"
     * \param code_rate for "nr-ldpc" only: 0.2 to 0.92, or 0 for 1/2
     * \param streams the outputs. All but the first are silent outside a burst of streams.
     */
    static sptr make(const frame_format& format, const std::string& modulation = "qpsk",
                     long frame_bytes = 1024, bool scheduled = false,
                     const std::string& coding = "none", double code_rate = 0,
                     long streams = 1);

    virtual uint64_t frames_sent() const = 0;
    //! Counts malformed messages, and packets dropped because 64 MiB were already queued. Each
    //! is logged.
    virtual uint64_t rejected_messages() const = 0;
};

} // namespace gr::beamlink
