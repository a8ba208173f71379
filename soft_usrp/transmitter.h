#pragma once

#include "chains.h"
#include "clocks.h"
#include "faults.h"
#include "kernels/simd/planar.h"
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! What the host hands over in one piece. With no time, it goes as soon as it can.
struct tx_packet {
    std::vector<const cf*> ports;
    size_t samples;
    std::optional<tick> time;
    bool starts_burst, ends_burst;
};

struct tx_event {
    enum { burst_sent, underflow, late } kind;
    tick time;
};

//! Judges packets against the clock, and keeps what left the antennas until it has been heard.
class transmitter
{
public:
    transmitter(const options& chosen, uint64_t key, const chains& through, counters& counts);

    //! Returns the middle of the packet if it put the start of a burst on the air.
    std::optional<tick> accept(const tx_packet& packet, tick now);

    //! When enough will have left for no more than `capacity` samples to wait.
    tick room_at(tick capacity) const;

    //! Writes what an element radiates over [time, time + n) onto silence.
    void radiated(size_t element, tick time, size_t n, kernels::row out) const;
    void forget_before(tick time);

    //! Reports for the host, in the order that the packets came.
    std::deque<tx_event> events;

private:
    struct stretch {
        tick start, end;
        std::vector<std::vector<cf>> elements;
    };

    void radiate(const tx_packet& packet, tick start, size_t first, size_t last);
    void report(tx_event event);

    const chains& d_chains;
    counters& d_counts;
    fault d_late, d_underflow;
    std::deque<stretch> d_stretches; //!< in order of time, and apart
    tick d_free = 0;                 //!< the end of all that was accepted
    enum { idle, sending, starved, dropping } d_state = idle;
};

} // namespace gr::beamlink::soft_usrp
