#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/block.h>

namespace gr::beamlink
{

/*!
 * Adds a further transmitter to an array's element streams: x + response i(t).
 *
 * The waveform i(t) is "noise", which is CN(0, 1) and a function of the seed and the time;
 * "samples", played round and round by the time; or "stream", from one more input after the
 * elements', which gives a sample for each of theirs. It is then shifted by `frequency` cycles
 * a sample.
 */
class BEAMLINK_API interferer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<interferer>;

    static sptr make(const std::vector<gr_complex>& response, const std::string& waveform,
                     const std::vector<gr_complex>& samples = {}, double frequency = 0,
                     uint64_t seed = 0, bool vector_stream = false);

    //! Sets the array's response to the interferer, from any thread. Throws
    //! std::invalid_argument on a wrong length.
    virtual void set_response(const std::vector<gr_complex>& response) = 0;
};

} // namespace gr::beamlink
