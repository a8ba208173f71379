#pragma once

#include "kernels/channel/propagator.h"
#include "transmitter.h"
#include <utility>

namespace gr::beamlink::soft_usrp
{

//! The far end, as a receiver finds it.
struct rx_scene {
    const transmitter* sender; //!< null if nothing is in band
    double carrier_offset;     //!< cycles a sample
    tick channel_offset;       //!< the channel's time less the air's
};

//! A receive stream. Samples are worked out when they are read, which is after their time.
class receiver
{
public:
    receiver(const options& chosen, air_clock clock, channel_model::sptr model, bool reverse,
             float sigma, uint64_t seed, uint64_t fault_key, const chains& through,
             counters& counts);
    ~receiver();

    //! A start whose time has passed is reported and not carried out.
    void start(tick time, std::optional<uint64_t> samples, tick now);
    void stop() { d_next = d_end = 0; }
    bool take_late_start() { return std::exchange(d_late_start, false); }

    //! A burst will be on the air at this time, and may be made to meet an overflow.
    void expect_burst(tick time);
    //! Whether the host has fallen further behind than the buffer holds.
    bool overran(tick now) const { return now - d_next > d_buffer; }
    //! If the stream has overflowed, moves it past the gap.
    bool take_overflow(tick now);

    tick next() const { return d_next; }
    //! How many samples follow next() with no gap; 0 when stopped.
    size_t run_length(size_t most) const;
    bool finished() const { return d_next >= d_end; }
    void read(const std::vector<cf*>& ports, size_t n, const rx_scene& scene);

private:
    const chains& d_chains;
    counters& d_counts;
    std::unique_ptr<kernels::propagator> d_channel;
    float d_sigma;
    std::vector<uint64_t> d_noise_keys;
    fault d_overflow;
    std::deque<tick> d_overflow_times;
    tick d_buffer, d_gap;
    tick d_next = 0, d_end = 0;
    bool d_late_start = false;
};

} // namespace gr::beamlink::soft_usrp
