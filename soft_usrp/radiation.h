#pragma once

#include "clocks.h"
#include "kernels/simd/planar.h"
#include <atomic>

namespace gr::beamlink::soft_usrp
{

/*!
 * What one station's antennas radiate, in rings that may lie in shared memory.
 *
 * The transmitter adds stretches before their time, and the other station's receiver reads
 * them after it. Neither takes a lock, so either may be stopped or killed at any instruction.
 */
class radiation
{
public:
    static constexpr size_t longest_stretch = 4096;

    struct stretch {
        tick start, end;
        uint64_t position; //!< in all that was ever written
        uint64_t offset;   //!< in the ring
        tick burst_middle; //!< negative, unless it opens a burst
    };

    static size_t bytes(size_t elements, size_t capacity);
    //! `memory` must be zeroed, or in use by another instance with the same sizes.
    radiation(char* memory, size_t elements, size_t capacity);

    //! Drops all that was added.
    void switch_on();
    //! Uses no more of the ring than this. Call it before the first stretch.
    void keep(tick samples);
    //! The most that should wait for its time, if the receiver is to have the rest of the ring.
    tick max_waiting() const { return tick(d_state.length / 2); }

    //! Begins a stretch that is later than all others. Fill each element's row, then finish().
    stretch begin(tick start, size_t n, tick burst_middle);
    kernels::row samples(const stretch& s, size_t element) const;
    void finish(const stretch& s);

    //! The time at which no more than `capacity` samples will still be waiting.
    tick room_at(tick capacity, tick now) const;

    //! Stretches are numbered from 0, and those in [oldest(), count()) can be read.
    uint64_t oldest() const;
    uint64_t count() const { return d_state.count; }
    stretch at(uint64_t number) const { return d_state.stretches[number % slots]; }

    bool silent(tick from, tick until) const;
    //! Writes what each element radiates over [time, time + n), silence too.
    void read(tick time, size_t n, const kernels::row* out) const;

private:
    static constexpr size_t slots = 1 << 16;

    struct alignas(64) state {
        std::atomic<uint64_t> first, count, position, length;
        stretch stretches[slots];
    };

    uint64_t first_ending_after(tick time, uint64_t count) const;

    state& d_state;
    float* d_samples;
    size_t d_elements, d_capacity;
};

} // namespace gr::beamlink::soft_usrp
