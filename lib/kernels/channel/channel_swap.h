#pragma once

#include "kernels/require.h"
#include <gnuradio/beamlink/channel_model.h>
#include <algorithm>
#include <string>

namespace gr::beamlink::kernels
{

//! The oldest input sample that any path of a channel reads.
inline size_t memory_of(const channel_model& channel)
{
    double longest[2] = {0, 0}; // of the whole delays, and of the others
    for (const channel_step& step : channel.steps())
        for (const path& p : step.paths) {
            double& record = longest[p.delay_samples != std::floor(p.delay_samples)];
            record = std::max(record, p.delay_samples);
        }
    size_t memory = 0;
    for (double delay : longest) {
        const delay_filter filter = design_delay(delay);
        memory = std::max(memory, filter.first + filter.taps.size() - 1);
    }
    return memory;
}

//! Throws std::invalid_argument unless the channel can take the place of one of nt by nr.
inline void require_elements(const channel_model::sptr& channel, size_t nt, size_t nr)
{
    require(channel != nullptr, "the block needs a channel");
    if (channel->nt() != nt || channel->nr() != nr)
        throw std::invalid_argument("the new channel has " + std::to_string(channel->nt()) +
                                    " by " + std::to_string(channel->nr()) +
                                    " elements; the block was made for " + std::to_string(nt) +
                                    " by " + std::to_string(nr));
}

} // namespace gr::beamlink::kernels
