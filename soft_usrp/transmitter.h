#pragma once

#include "chains.h"
#include "faults.h"
#include "kernels/phy/rate_converter.h"
#include "leakage.h"
#include "radiation.h"
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! One packet for each port. With no time, it goes as soon as it can.
struct tx_packet {
    std::vector<const cf*> ports;
    size_t samples;
    std::optional<tick> time;
    bool starts_burst, ends_burst;
    bool on_a_clock_edge = true;
};

struct tx_event {
    enum { burst_transmitted, underflow, late } kind;
    tick time;
    size_t port = 0;
};

//! Checks packets' times against the clock, and radiates those that are not late.
class transmitter
{
public:
    transmitter(const options& chosen, const device_clock& clock, uint64_t key,
                radiation antennas, size_t elements, const chains& through, counters& counts);

    //! `now` is when the packet arrives. Both devices' buffers hold `in_ring` of the air's
    //! samples.
    void accept(const tx_packet& packet, tick now, tick in_ring);

    //! The time at which no more than `capacity` of the medium's samples will still be waiting.
    tick room_at(tick capacity, tick now) const;

    //! Reports for the host, in the order that the packets came.
    std::deque<tx_event> events;
    leakage leaked;

private:
    void begin_burst(tick start);
    void radiate(const tx_packet& packet, tick start, size_t samples);
    //! Samples of the packet, as they leave the antennas at `time`.
    void to_antennas(const tx_packet& packet, size_t first, size_t n, tick time,
                     const kernels::row* out);
    radiation::stretch begin_stretch(tick air_time, size_t n, kernels::row* rows);
    //! Puts the converter's output on the air, up to that time.
    void drain(tick air_end);
    void end_run();
    void report(tx_event event);

    const options& d_chosen;
    const device_clock& d_clock;
    radiation d_antennas;
    size_t d_elements;
    const chains& d_chains;
    counters& d_counts;
    fault d_late, d_underflow;
    tick d_free = 0; //!< the end of all that was accepted
    bool d_in_burst = false, d_transmitting = false, d_was_late = false, d_cuts_short = false;
    tick d_held_until = 0; //!< by a host that is made late
    tick d_switched_on = 0, d_burst_middle = -1;
    cf d_turn = 1;

    // A run of samples with no gap, on its way to the air's rate.
    std::optional<kernels::rate_converter> d_converter;
    std::optional<tick> d_run_end;
    tick d_air_next = 0;
};

} // namespace gr::beamlink::soft_usrp
