#pragma once

#include "kernels/phy/weight_schedule.h"
#include "blocks/messages.h"

namespace gr::beamlink
{

//! Whether a command has weights for the end whose key is "tx_weights" or "rx_weights".
inline bool has_weights(const message_reader& message, const char* own_key)
{
    return message.has(own_key) || message.has("weights");
}

//! One end's share of a command. awv_block.h has the keys.
struct weight_command {
    weight_command(const message_reader& message, const char* own_key)
        : weights(message.complexes(message.has(own_key) ? own_key : "weights"))
    {
        if (message.has("length")) {
            const command_window window(message);
            time = window.time;
            slots = window.weight_slots();
        } else if (message.has("time")) {
            time = message.number("time", 0, command_window::max_time);
        }
    }

    void add_to(kernels::weight_schedule& schedule) const
    {
        schedule.add(weights, time, slots);
    }

    std::vector<gr_complex> weights;
    std::optional<uint64_t> time;
    kernels::slot_grid slots{1, 0, 0};
};

} // namespace gr::beamlink
