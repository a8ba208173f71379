#pragma once

#include <gnuradio/beamlink/awv_block.h>

namespace gr::beamlink
{

/*!
 * n elements to one stream, y = w^H x, or to a stream for each of several RF chains.
 *
 * Each chain lies behind its own run of elements, and the runs are as equal as can be. A chain
 * takes its run's weights at unit norm, and passes its first element on if they are all zero. A
 * chain with one element takes no weight. What is left of w is then a weight for each chain,
 * which a receiver with an input for each chain has no need of.
 */
class BEAMLINK_API awv_combine : virtual public awv_block
{
public:
    using sptr = std::shared_ptr<awv_combine>;

    /*!
     * \param weights the first weights; their count is the number of elements
     * \param scheduled hold the stream until a command covers it
     * \param vector_stream one port of n-vectors in place of n ports
     * \param chains the outputs, which are always a port each
     */
    static sptr make(const std::vector<gr_complex>& weights, bool scheduled = false,
                     bool vector_stream = false, long chains = 1);
};

} // namespace gr::beamlink
