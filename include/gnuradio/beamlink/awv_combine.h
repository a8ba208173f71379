#pragma once

#include <gnuradio/beamlink/awv_block.h>

namespace gr::beamlink
{

/*!
 * Combines n elements into one stream, y = w^H x, or into one stream for each RF chain.
 *
 * Each chain is fed by its own subarray of consecutive elements, and the subarrays are as equal
 * in size as possible. A chain applies its subarray's weights at unit norm, or passes its first
 * element on if they are all zero. A chain with one element applies no weight. The rest of w is
 * one digital weight per chain, which is left out: a receiver with an input for each chain
 * finds its own.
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
