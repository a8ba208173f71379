#pragma once

#include "channel_image.h"
#include "kernels/channel/propagator.h"
#include "steering.h"
#include "transmitter.h"
#include "transport.h"
#include <utility>

namespace gr::beamlink::soft_usrp
{

//! The far end, as a receiver finds it.
struct rx_scene {
    double carrier_offset; //!< cycles a sample
    tick channel_offset;   //!< the channel's time less the air's
};

//! A receive stream. Samples are worked out when they are read, which is after their time.
class receiver
{
public:
    receiver(const options& chosen, const device_clock& clock, const scene& whole, bool reverse,
             float sigma, uint64_t seed, uint64_t fault_key, radiation far, steering far_array,
             steering own_array, leakage& own, const chains& through, counters& counts);
    ~receiver();

    //! A start whose time has passed is reported and not carried out.
    void start(tick time, std::optional<uint64_t> samples, tick now);
    void stop() { d_next = d_end = 0; }
    bool take_late_start() { return std::exchange(d_late_start, false); }

    //! Looks at the bursts that will be on the air, as some may be made to meet an overflow.
    void expect_bursts();
    //! Whether the host has fallen further behind than the buffer holds.
    bool overran(tick now) const { return now - d_next > buffer.held; }
    //! Whether the mocks of both analogue arrays have caught up with the next n samples.
    bool is_settled(size_t n) const
    {
        const auto until = tick(double(d_next + tick(n)) * d_clock.step());
        return d_far_array.is_settled(until) && d_own_array.is_settled(until);
    }
    //! If the stream has overflowed, restarts it past the gap, or stops it if that comes late.
    bool take_overflow(tick now);

    tick next() const { return d_next; }
    //! How many samples follow next() with no gap; 0 when stopped.
    size_t run_length(size_t most) const;
    bool finished() const { return d_next >= d_end; }
    void read(const std::vector<cf*>& ports, size_t n, const rx_scene& scene);

    stream_buffer buffer;

private:
    static constexpr size_t piece = 2048;

    //! Each gives the signal at the elements for up to n samples, and changes n to the count.
    const kernels::planar& on_air(tick air_time, size_t& n, const rx_scene& scene);
    const kernels::planar& at_own_rate(size_t& n, const rx_scene& scene);
    bool is_silent(tick from, tick until) const;
    void add_interference(tick air_time, size_t n);
    void tabulate_turns(double carrier_offset);
    void notch(size_t port, cf* x, size_t n);

    const options& d_chosen;
    const device_clock& d_clock;
    radiation d_far;
    steering d_far_array, d_own_array;
    leakage& d_leaked;
    std::vector<interferer> d_interferers;
    uint64_t d_stretches_seen;
    const chains& d_chains;
    counters& d_counts;
    std::unique_ptr<kernels::propagator> d_channel;
    tick d_memory;
    kernels::planar d_scratch, d_turns;
    std::optional<double> d_turns_offset;
    float d_sigma;
    std::vector<uint64_t> d_noise_keys;
    std::vector<cf> d_dc;
    fault d_overflow, d_late_restart;
    std::deque<tick> d_overflow_times;
    tick d_next = 0, d_end = 0, d_started = 0;
    bool d_late_start = false;

    std::optional<kernels::rate_converter> d_converter;
    tick d_converted = -1, d_air_next = 0; //!< the times of its next output and input
};

} // namespace gr::beamlink::soft_usrp
