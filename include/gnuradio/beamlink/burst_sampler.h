#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/beamlink/radio_impairments.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * The receive matched filter, which turns a radio's samples into symbols on the link's clock.
 *
 * Each `command` gives `count` tagged slots of `length` symbols. Symbol i is taken at the
 * radio's sample `rx_at` + i `rx_step`, with `rx_frequency` cycles a sample removed. Samples
 * that never came read as zeros, so every command is answered in full.
 */
class BEAMLINK_API burst_sampler : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_sampler>;

    /*!
     * \param device_rate_hz if 0, the input is one tagged burst for each command, and is held
     *        until that comes. Otherwise it is a usrp_source's endless stream at this rate,
     *        which is never held; then `report` tells the device's time ten times a second.
     * \param station the name in those reports
     * \param paired if false, bursts do not go with commands: each command takes whatever
     *        falls in its window, and waits until a later sample shows that no more will.
     * \param combines it also does awv_combine's work, with each command's `rx_weights`, and
     * has one output. Under one weight vector, it then filters one stream and not all.
     */
    static sptr make(long elements, double device_rate_hz = 0, const std::string& station = "b",
                     bool vector_stream = false, bool paired = true, bool combines = false);

    /*!
     * Takes over the work of the radio_impairments block that would feed this one, which then
     * stays out of the flowgraph. The radio's mixers are applied first, and the matched filter
     * does its resampling. Call it before the flowgraph runs. Returns false if that is not
     * possible: the sampler must be `paired`.
     */
    virtual bool absorb(radio_impairments::sptr receiver) = 0;

    //! Counts the gaps in a device's stream.
    virtual uint64_t overflows() const = 0;
    //! Counts the commands that came after a device's stream had passed their start.
    virtual uint64_t late_commands() const = 0;
    virtual uint64_t rejected_messages() const = 0;
    //! Whether samples have come in, and no tag has ever told their time.
    virtual bool lacks_time_tags() const = 0;
};

} // namespace gr::beamlink
