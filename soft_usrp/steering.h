#pragma once

#include "clocks.h"
#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <atomic>

namespace gr::beamlink::soft_usrp
{

/*!
 * An analogue array behind a device's first port: its weights over the air's time.
 *
 * A change may come after the samples that it applies to have been handed over, so the other
 * station's receiver applies it as it reads them. The ring may lie in shared memory, and has no
 * lock.
 */
class BEAMLINK_API steering
{
public:
    static size_t bytes(size_t elements);
    //! `memory` must be zeroed, or in use by another instance with the same size.
    steering(char* memory, size_t elements);

    //! The device has a port for each element again.
    void switch_on()
    {
        d_state.first = d_state.count.load();
        d_state.unsettled = 0;
    }
    bool in_use() const { return d_state.count > d_state.first; }
    //! Sets the weights from `time` on, which must not go back. The other direction is off.
    void add(tick time, bool transmits, const std::vector<kernels::cf>& weights);

    //! The pins change at this time, and the chip's mock has yet to say what that does.
    void unsettle(tick time)
    {
        if (in_use() && d_state.unsettled == 0)
            d_state.unsettled = time;
    }
    //! The mock has given the weights for all times before this one; 0 means all times.
    void settle(tick until) { d_state.unsettled = until; }
    bool is_settled(tick until) const
    {
        const tick from = d_state.unsettled;
        return from == 0 || until <= from;
    }

    //! Gives each element its share of what the first row holds over [time, time + n).
    void split(tick time, size_t n, const kernels::row* rows) const;
    void combine(tick time, size_t n, const kernels::planar& elements, kernels::row out) const;

private:
    static constexpr size_t slots = 1024;

    struct alignas(64) state {
        std::atomic<uint64_t> first, count;
        std::atomic<tick> unsettled;
        struct {
            tick time;
            bool transmits;
        } changes[slots];
    };

    //! Calls apply(weights, from, until) for each part; the weights are null while it is shut.
    template <class F>
    void each_part(tick time, size_t n, bool transmits, F apply) const;

    state& d_state;
    kernels::cf* d_weights;
    size_t d_elements;
};

} // namespace gr::beamlink::soft_usrp
