#pragma once

#include "kernels/phy/frame_bits.h"
#include <map>

namespace gr::beamlink::kernels
{

//! Joins frames into packets. It gives out whole packets only.
class reassembler
{
public:
    //! Frames further ahead of the oldest missing one than this are refused.
    static constexpr uint32_t window = 4096;

    //! With `wait`, numbers start at 0 and a gap stays open until it is filled. Without it, a
    //! gap costs the packet it is in.
    explicit reassembler(bool wait) : d_wait(wait) {}

    //! The packets that this frame completes, in order.
    std::vector<bytes> add(const frame_header& header, bytes payload);

private:
    void append(const frame_header& header, const bytes& payload, std::vector<bytes>& done);

    bool d_wait;
    uint32_t d_next = 0;
    std::optional<bytes> d_packet;
    std::map<uint32_t, std::pair<frame_header, bytes>> d_early;
};

} // namespace gr::beamlink::kernels
