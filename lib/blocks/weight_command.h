#pragma once

#include "kernels/phy/weight_schedule.h"
#include "kernels/require.h"
#include "blocks/messages.h"

namespace gr::beamlink
{

//! Whether a command has weights for the end whose key is "tx_weights" or "rx_weights".
inline bool has_weights(const message_reader& message, const char* own_key)
{
    return message.has(own_key) || message.has("weights");
}

//! How many of a block's streams a command has TX weights for.
inline size_t streams_in(const message_reader& message, size_t streams)
{
    return message.has("tx_streams") ? message.number("tx_streams", 1, streams) : 1;
}

//! Pads weight vectors for the `given` streams with zeros for the other streams.
inline std::vector<gr_complex> for_all_streams(const std::vector<gr_complex>& weights,
                                               size_t elements, size_t streams,
                                               size_t given = 1)
{
    if (streams == 1 || weights.empty())
        return weights;
    kernels::require(weights.size() % (given * elements) == 0,
                     "the weights must have an entry for each stream and element");
    std::vector<gr_complex> all;
    for (size_t first = 0; first < weights.size(); first += given * elements) {
        all.insert(all.end(), &weights[first], &weights[first] + given * elements);
        all.resize(all.size() + (streams - given) * elements);
    }
    return all;
}

//! The part of a command that is for the TX or the RX end. awv_block.h has the keys.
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
