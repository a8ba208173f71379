#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/block.h>
#include <optional>

namespace gr::beamlink
{

/*!
 * Adds up the bursts that one array receives from several transmitters, and adds noise.
 *
 * Each transmitter has a set of element streams, as a channel_emulator with no noise gives
 * them: bursts tagged with `frame_time` and `frame_length`, and nothing between them. The
 * output has the same form, so its cost follows the time for which anyone transmits. It can go
 * on only as far as every input has, so a transmitter that is silent must say so with a burst
 * of zeros.
 */
class BEAMLINK_API burst_sum : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_sum>;

    /*!
     * \param gains an amplitude for each transmitter
     * \param snr_db each element gets noise of variance 10^(-snr_db/10), or none
     * \param vector_stream each set of streams is one port of vectors
     */
    static sptr make(long elements, const std::vector<float>& gains,
                     std::optional<double> snr_db = std::nullopt, uint64_t seed = 0,
                     bool vector_stream = false);

    virtual void set_snr_db(std::optional<double> snr_db) = 0;
};

} // namespace gr::beamlink
