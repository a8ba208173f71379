#pragma once

#include "channel_image.h"
#include "kernels/channel/propagator.h"
#include "steering.h"
#include "transmitter.h"
#include "transport.h"
#include <array>
#include <utility>

namespace gr::beamlink::soft_usrp
{

//! Station A and its users.
constexpr size_t max_sides = 9;

//! A station that a receiver can receive.
struct far_end {
    channel_model::sptr model;
    float gain;
    radiation antennas;
    steering array;
};

//! The far ends, as a receiver finds them.
struct rx_scene {
    std::array<double, max_sides> carrier_offsets; //!< of each, in cycles a sample
    tick channel_offset;                           //!< the channels' time less the air's
};

//! A receive stream. Samples are computed when the host reads them, after their time.
class receiver
{
public:
    receiver(const options& chosen, const device_clock& clock, const scene& whole, size_t side,
             uint64_t fault_key, const std::vector<far_end>& far_ends, steering own_array,
             leakage& own, const chains& through, counters& counts);

    //! A start whose time has passed is reported and not carried out.
    void start(tick time, std::optional<uint64_t> samples, tick now);
    void stop() { d_next = d_end = 0; }
    bool take_late_start() { return std::exchange(d_late_start, false); }

    //! Looks ahead at the coming bursts, as an overflow may be injected during some.
    void expect_bursts();
    //! Whether the host has fallen further behind than the buffer holds.
    bool overran(tick now) const { return now - d_next > buffer.held; }
    //! Whether the mocks of all analogue arrays have caught up with the next n samples.
    bool is_settled(size_t n) const;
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

    struct link {
        far_end far;
        std::unique_ptr<kernels::propagator> channel;
        tick memory;
        uint64_t stretches_seen;

        bool is_silent(tick from, tick until) const
        {
            return far.antennas.silent(from - memory, until);
        }
    };

    //! Each gives the signal at the elements for up to n samples, and changes n to the count.
    const kernels::planar& on_air(tick air_time, size_t& n, const rx_scene& scene);
    const kernels::planar& at_own_rate(size_t& n, const rx_scene& scene);
    bool is_silent(tick from, tick until) const;
    //! The carrier offset that is applied to the sum. Several far ends each get their own
    //! first.
    double common_offset(const rx_scene& scene) const
    {
        return d_links.size() == 1 ? scene.carrier_offsets[0] : 0;
    }
    void add_interference(const kernels::planar& to, tick air_time, size_t n);
    void tabulate_turns(double carrier_offset);
    void notch(size_t port, cf* x, size_t n);

    const options& d_chosen;
    const device_clock& d_clock;
    std::vector<link> d_links;
    steering d_own_array;
    leakage& d_leaked;
    std::vector<interferer> d_interferers;
    const chains& d_chains;
    counters& d_counts;
    kernels::planar d_scratch, d_sum, d_turns;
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
