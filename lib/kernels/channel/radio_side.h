#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/radio_faults.h>
#include <deque>
#include <memory>
#include <mutex>

namespace gr::beamlink::kernels
{

//! The impairments that one side of an emulated radio applies to a burst, except resampling.
//! The result does not depend on how the burst is cut into calls.
class radio_side
{
public:
    static constexpr size_t max_samples = 1024; //!< in a call of apply()

    //! \param transmitter null makes the transmitter; else the receiver of the same radio
    radio_side(const radio_faults& faults, std::shared_ptr<radio_side> transmitter);

    const radio_faults faults;
    bool transmits() const { return !d_transmitter; }

    //! From now on, samples are timed by the true clock, and not by the radio's.
    void use_true_clock();

    void begin_burst(int64_t time);
    //! A transmitter's burst lasts from `start` to `end` on its own clock, as far as is known.
    void set_span(uint64_t start, uint64_t end) { d_span = {start, end}; }
    //! Impairs the burst's next n samples, which start at `place` in each row.
    void apply(const planar& rows, size_t place, size_t n);

private:
    static constexpr size_t chunk = 128;

    void set_clock(double origin, double step);
    void draw_steps();
    void make_carrier();
    void note_span(const planar& rows, size_t place, size_t n);
    uint64_t last_end_before(uint64_t time);

    std::shared_ptr<radio_side> d_transmitter;
    uint64_t d_key;
    double d_origin, d_step; //!< the radio's time is origin + step times a sample's
    float d_offsets[chunk];  //!< the CFO's turns from a chunk's start
    planar d_steps, d_chunk, d_carrier;
    int64_t d_time = 0, d_deaf_until = 0; //!< the former is of the next chunk
    size_t d_used = chunk;
    double d_walk = 0;
    bool d_radiates = false;
    std::pair<uint64_t, uint64_t> d_span;
    std::deque<std::pair<uint64_t, uint64_t>> d_spans;
    std::mutex d_mutex; //!< over d_spans
};

} // namespace gr::beamlink::kernels
