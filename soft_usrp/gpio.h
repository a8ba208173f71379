#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! Writes to the GPIO pins, through a command queue that is strictly in order.
class gpio_queue
{
public:
    struct write {
        double time_s;
        uint32_t value;
    };

    //! Returns the device time until which a full queue holds the host up.
    double push(uint32_t value, double time_s, size_t depth)
    {
        if (writes.size() == 65536)
            writes.pop_front();
        writes.push_back({std::max(time_s, writes.empty() ? 0 : writes.back().time_s), value});
        unread++;
        return writes.size() > depth ? writes[writes.size() - 1 - depth].time_s : 0;
    }

    std::deque<write> writes; //!< each with the time at which it reaches the pins
    size_t unread = 0;        //!< by the array that hangs on them
};

} // namespace gr::beamlink::soft_usrp
