#pragma once

#include <gnuradio/beamlink/frame_format.h>
#include <gnuradio/block.h>
#include <string>

namespace gr::beamlink
{

/*!
 * Finds frames, estimates taps and noise from the preamble, solves the exact MMSE for each
 * block, and publishes whole packets on `packets`. The header gives modulation and coding.
 *
 * It has an input for each RF chain. With several, each preamble also gives the covariance of
 * noise and interference, and it equalises over chains and taps together. Under NR's code it
 * keeps the LLRs of a frame that fails, and adds to them what comes for that frame later. On
 * command it parts several spatial streams, and keeps the packets of each address apart.
 *
 * Unscheduled, it listens all the time and drops a packet that lacks a frame. Scheduled, it
 * answers each `command` with a `report`, and delivers every packet once and in order,
 * waiting for frames to be transmitted again. `symbols` carries equalised symbols for display.
 * Samples that are not finite cost only the frame they are in.
 */
class BEAMLINK_API mmse_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<mmse_receiver>;

    //! \param track_phase follow the carrier's phase through each frame, after the equaliser
    //! \param equaliser "mmse", or "iterative" to go on by turbo equalisation where that fails
    //! \param track_taps follow the taps through a frame that fails with the preamble's
    //! \param chains the inputs, 1 to frame_format::max_chains
    static sptr make(const frame_format& format, bool scheduled = false,
                     bool track_phase = false, const std::string& equaliser = "mmse",
                     bool track_taps = false, long chains = 1);

    virtual uint64_t frames_received() const = 0;
    //! Counts the frames with a good header and a bad CRC, or that need more parity.
    virtual uint64_t frames_damaged() const = 0;
    virtual uint64_t rejected_messages() const = 0;
    //! Makes reports give every frame's EVM. By default they give only the first frame's.
    virtual void set_every_evm(bool wanted) = 0;
};

} // namespace gr::beamlink
