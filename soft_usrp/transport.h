// What lies between a host and a device: the sample buffers, and the queue of commands.
#pragma once

#include "clocks.h"
#include "options.h"
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! The buffer sizes of one direction, in samples of each channel.
struct stream_buffer {
    size_t packet = 16;
    tick held = 0; //!< by the host's transport and the FPGA together
};

//! `spp` is the stream argument that asks for shorter packets; 0 if there is none.
stream_buffer receive_buffer(const options& chosen, double rate_hz, size_t channels,
                             size_t spp);
stream_buffer transmit_buffer(const options& chosen, double rate_hz, size_t channels);

//! A radio's registers are written and read strictly in order, each no sooner than its time.
class command_queue
{
public:
    struct outcome {
        double runs_s;      //!< when the device carries it out
        double host_free_s; //!< when the call returns
    };

    explicit command_queue(const model& device) : d_device(device) {}

    outcome write(double now_s, double due_s);
    outcome read(double now_s, double due_s);

private:
    //! When the host learns that the oldest command has run.
    double next_ack_s();

    const model& d_device;
    std::deque<double> d_unacknowledged_s;
    double d_last_s = 0;
};

} // namespace gr::beamlink::soft_usrp
