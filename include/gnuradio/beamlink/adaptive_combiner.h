#pragma once

#include <gnuradio/beamlink/steering.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * Combines n elements into one stream, y = w^H x, with weights that null interference.
 *
 * It works on blocks of `snapshots` samples, and its output does not depend on how the stream
 * is cut into calls. Steering takes effect with the first block that starts at or after its
 * time.
 */
class BEAMLINK_API adaptive_combiner : virtual public gr::block, virtual public steerable
{
public:
    using sptr = std::shared_ptr<adaptive_combiner>;

    /*!
     * Makes an MVDR combiner. For each block it minimises the output power, while a wave with
     * this array `response` keeps the gain of a matched beam of unit norm. Diagonal loading
     * keeps the squared norm of w within `max_noise_gain_db`, so that a small error in the
     * response does not cancel the signal.
     */
    static sptr make(const std::vector<gr_complex>& response, long snapshots = 4096,
                     double max_noise_gain_db = 3, bool vector_stream = false);

    /*!
     * Finds each occurrence of `pilot`, and from its first sample on uses the unit weights that
     * give it the best SINR. Until the first, the output is element 0. It cannot be steered.
     */
    static sptr make_for_pilot(long elements, const std::vector<gr_complex>& pilot,
                               long snapshots = 4096, bool vector_stream = false);

    virtual std::vector<gr_complex> weights() const = 0;
    virtual uint64_t pilots_found() const = 0;
    //! Counts malformed commands, which are logged and have no effect.
    virtual uint64_t rejected_messages() const = 0;
};

} // namespace gr::beamlink
