#pragma once

#include <gnuradio/beamlink/awv_block.h>

namespace gr::beamlink
{

//! Weights one stream onto n elements: x = w s.
class BEAMLINK_API awv_weight : virtual public awv_block
{
public:
    using sptr = std::shared_ptr<awv_weight>;

    /*!
     * \param weights the first weights; their count is the number of elements
     * \param scheduled hold the stream until a command covers it
     * \param vector_stream one port of n-vectors in place of n ports
     * \param streams the inputs. A command with `tx_streams` has weights for that many of them,
     *        as [stream, element]. Any other weights are for the first input alone.
     */
    static sptr make(const std::vector<gr_complex>& weights, bool scheduled = false,
                     bool vector_stream = false, long streams = 1);
};

} // namespace gr::beamlink
