#pragma once

#include "kernels/channel/algorithm.h"
#include <optional>

namespace gr::beamlink::kernels
{

/*!
 * Runs one direction of a channel, a piece at a time: write up to room() samples at input(),
 * commit() them, and run() once ready(). A piece never crosses a knot of the channel.
 */
class BEAMLINK_API propagator
{
public:
    propagator(channel_model::sptr model, bool reverse, const std::string& algorithm);

    size_t inputs() const { return d_shape.inputs; }
    size_t outputs() const { return d_shape.outputs; }
    const std::string& algorithm() const { return d_algorithm_name; }

    //! The time of the first sample that has not been run.
    uint64_t time() const { return d_time; }
    //! Moves to another time, with silence between. Nothing may be staged.
    void seek(uint64_t time);

    size_t room();
    row input(size_t element) const { return d_history[element] + (d_position + d_staged); }
    void commit(size_t n) { d_staged += n; }
    size_t staged() const { return d_staged; }
    //! If false, running now would make the rounding depend on how input happened to arrive.
    bool ready() { return d_staged > 0 && (!d_algorithm->depends_on_cuts() || room() == 0); }

    //! Puts the staged samples through the channel, into output(), and returns their count.
    size_t run();
    const planar& output() const { return d_output; }

private:
    void enter_interval();
    void advance(size_t n);

    channel_model::sptr d_model;
    channel_model::phasors d_phasors;
    bool d_reverse;
    channel_shape d_shape;
    std::string d_algorithm_name;
    std::unique_ptr<channel_algorithm> d_algorithm;
    size_t d_capacity;
    planar d_history, d_output;
    size_t d_position, d_staged = 0;
    uint64_t d_time = 0;
    std::optional<channel_model::interval> d_interval;
};

} // namespace gr::beamlink::kernels
