#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/beamlink/radio_impairments.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * Shapes symbols on the link's clock into bursts on a radio's, at two samples a symbol.
 *
 * Each `command` makes one burst of its `count` (or `tx_count`) slots of `length` symbols. The
 * first symbol peaks at the radio's sample `tx_at`, and `tx_pad` silent symbols go at each end.
 * The pulse is a root raised cosine of roll-off 0.35 and unit energy. A burst starts with the
 * tags `frame_time` and `frame_length`, in samples. Tagged input is placed by its time: a frame
 * that no command covers is dropped, and one that never came is silence.
 */
class BEAMLINK_API pulse_shaper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pulse_shaper>;

    /*!
     * \param device_rate_hz if not 0, the output is for a usrp_sink at this sample rate: bursts
     *        also get `tx_time`, and are scaled by full_scale_gain() and limited to 1.
     * \param weights it also does awv_weight's work, with each command's `tx_weights`, and has
     * one input. Under one weight vector, it then shapes one stream and not all.
     */
    static sptr make(long elements, double device_rate_hz = 0, bool vector_stream = false,
                     bool weights = false);

    //! The gain under which no frame of up to 64-QAM, at a weight of 1, has a sample larger
    //! than 1.
    static float full_scale_gain();

    //! Takes over the work of the radio_impairments block that this one would feed, which then
    //! stays out of the flowgraph. Call it before the flowgraph runs. Returns false if that is
    //! not possible: the radio must have no clock offset or clock error.
    virtual bool absorb(radio_impairments::sptr transmitter) = 0;

    virtual uint64_t rejected_messages() const = 0;
};

} // namespace gr::beamlink
