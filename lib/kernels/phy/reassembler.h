#pragma once

#include "kernels/phy/frame_header.h"
#include <map>
#include <optional>

namespace gr::beamlink::kernels
{

//! Joins frames into packets, and delivers only whole packets.
class reassembler
{
public:
    //! Frames further ahead of the oldest missing one than this are refused.
    static constexpr uint32_t window = 4096;

    //! With `wait`, numbers start at `first` and a gap stays open until it is filled. Without
    //! it, a gap costs the packet it is in.
    explicit reassembler(bool wait, uint32_t first = 0) : d_wait(wait), d_next(first) {}

    //! The packets that this frame completes, in order.
    std::vector<bytes> add(const segment& part, bytes payload);

private:
    void append(const segment& part, const bytes& payload, std::vector<bytes>& done);

    bool d_wait;
    uint32_t d_next;
    std::optional<bytes> d_packet;
    std::map<uint32_t, std::pair<segment, bytes>> d_early;
};

} // namespace gr::beamlink::kernels
