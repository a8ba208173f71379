#pragma once

#include "kernels/phy/slot_grid.h"
#include "kernels/simd/planar.h"
#include <cstdint>
#include <map>
#include <optional>

namespace gr::beamlink::kernels
{

//! Which weights hold at which sample time. awv_block.h has the rules.
class weight_schedule
{
public:
    //! The limits on queued changes, and on the total weights in them.
    static constexpr size_t max_changes = size_t{1} << 18;
    static constexpr size_t max_weights = size_t{1} << 24;

    //! A vector has a run of weights for each of the `streams`.
    weight_schedule(std::vector<cf> weights, bool scheduled, size_t streams = 1);

    //! One vector, or one for each slot. A length of 0 covers all later time.
    //! Throws std::invalid_argument, and then nothing has changed.
    void add(const std::vector<cf>& weights, std::optional<uint64_t> time,
             const slot_grid& slots = {1, 0, 0});
    //! Throws what add() would.
    void check(const std::vector<cf>& weights, std::optional<uint64_t> time,
               const slot_grid& slots) const;

    //! Advances by up to n samples from `time` under one vector, and returns how many. 0 means
    //! that the stream must wait.
    size_t pass(uint64_t time, bool inside_frame, bool framed, size_t n);

    const std::vector<cf>& weights() const { return d_weights; }
    uint64_t late() const { return d_late; }

private:
    void check_values(const cf* weights) const;

    std::vector<cf> d_weights;
    //! By time, and those with none first. Of two at one time, the later command wins.
    std::multimap<std::optional<uint64_t>, std::vector<cf>> d_changes;
    uint64_t d_covered;    //!< the stream may flow until this time
    uint64_t d_passed = 0; //!< the time after the last sample that went through
    uint64_t d_late = 0;
};

} // namespace gr::beamlink::kernels
