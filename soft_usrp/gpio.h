#pragma once

#include "models.h"
#include <array>
#include <cstdint>
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! The front panel's pins. Each follows the registers of the radio that is its source.
class gpio_header
{
public:
    struct registers {
        uint32_t out = 0, outputs = 0; //!< OUT and DDR
    };
    struct write {
        double time_s;
        uint32_t value;
    };

    explicit gpio_header(const model& device)
        : sources(12, device.gpio_sources.empty() ? "" : device.gpio_sources[0]),
          d_device(device)
    {
    }

    //! Notes the pins' levels from this device time on. A pin that is not driven counts as low.
    void latch(double time_s)
    {
        uint32_t levels = 0;
        for (size_t pin = 0; pin < d_device.gpio_pins; pin++)
            if (const registers* r = driver_of(pin))
                levels |= r->out & r->outputs & 1u << pin;
        if (writes.size() == 65536)
            writes.pop_front();
        writes.push_back({time_s, levels});
        unread++;
    }

    std::array<registers, 2> banks;
    names sources;
    std::deque<write> writes;
    size_t unread = 0; //!< by the array that hangs on the pins

private:
    const registers* driver_of(size_t pin) const
    {
        for (size_t bank = 0; bank < d_device.gpio_banks.size(); bank++)
            if (d_device.gpio_banks[bank].source == sources[pin])
                return &banks[bank];
        return nullptr;
    }

    const model& d_device;
};

} // namespace gr::beamlink::soft_usrp
