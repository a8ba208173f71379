#pragma once

#include <algorithm>
#include <cstdint>

namespace gr::beamlink::kernels
{

//! Slots one after another, of which the first may have a length of its own. The last goes on
//! for ever.
struct slot_grid {
    uint64_t count, first_length, length;

    uint64_t start_of(uint64_t slot) const
    {
        return slot ? first_length + (slot - 1) * length : 0;
    }
    uint64_t slot_at(uint64_t offset) const
    {
        return offset < first_length
                   ? 0
                   : std::min(1 + (offset - first_length) / length, count - 1);
    }
    //! The samples from this offset to the next slot's start.
    uint64_t left_at(uint64_t offset) const
    {
        const uint64_t next = slot_at(offset) + 1;
        return next < count ? start_of(next) - offset : UINT64_MAX;
    }
};

} // namespace gr::beamlink::kernels
