#pragma once

#include "chains.h"
#include "clocks.h"
#include "faults.h"
#include "radiation.h"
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

//! Judges packets against the clock, and radiates those that are in time.
class transmitter
{
public:
    transmitter(const options& chosen, uint64_t key, radiation antennas, size_t elements,
                const chains& through, counters& counts);

    //! `in_ring` is how many samples both devices' buffers hold.
    void accept(const tx_packet& packet, tick now, tick in_ring);

    //! When enough will have left for no more than `capacity` samples to wait.
    tick room_at(tick capacity, tick now) const
    {
        return d_antennas.room_at(std::min(capacity, d_antennas.most_waiting()), now);
    }

    //! Reports for the host, in the order that the packets came.
    std::deque<tx_event> events;

private:
    void radiate(const tx_packet& packet, tick start, size_t first, size_t last, bool opens);
    void report(tx_event event);

    radiation d_antennas;
    size_t d_elements;
    const chains& d_chains;
    counters& d_counts;
    fault d_late, d_underflow;
    tick d_free = 0; //!< the end of all that was accepted
    enum { idle, sending, starved, dropping } d_state = idle;
};

} // namespace gr::beamlink::soft_usrp
