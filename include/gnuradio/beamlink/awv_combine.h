#pragma once

#include <gnuradio/beamlink/awv_block.h>

namespace gr::beamlink
{

//! n elements to one stream: y = w^H x.
class BEAMLINK_API awv_combine : virtual public awv_block
{
public:
    using sptr = std::shared_ptr<awv_combine>;

    /*!
     * \param weights the first weights; their count is the number of elements
     * \param scheduled hold the stream until a command covers it
     * \param vector_stream one port of n-vectors in place of n ports
     */
    static sptr make(const std::vector<gr_complex>& weights, bool scheduled = false,
                     bool vector_stream = false);
};

} // namespace gr::beamlink
