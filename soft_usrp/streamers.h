// UHD's streaming interfaces, over a radio. They do the waiting, and convert times.
#pragma once

#include "air.h"
#include <uhd/stream.hpp>

namespace gr::beamlink::soft_usrp
{

//! A radio and its air.
struct handle {
    air::sptr medium;
    std::shared_ptr<radio> self;

    std::unique_lock<std::mutex> lock() const { return std::unique_lock(self->mutex); }
    tick latency() const { return self->clock.samples().ticks(self->chosen.device.latency_s); }
    tick to_ticks(const uhd::time_spec_t& time) const
    {
        return time.to_ticks(self->clock.rate_hz());
    }
    uhd::time_spec_t to_time(tick ticks) const
    {
        return uhd::time_spec_t::from_ticks(ticks, self->clock.rate_hz());
    }
};

uhd::rx_streamer::sptr make_rx_streamer(handle device, size_t ports);
uhd::tx_streamer::sptr make_tx_streamer(handle device, size_t ports);
bool next_tx_event(const handle& device, uhd::async_metadata_t& metadata, double timeout);

} // namespace gr::beamlink::soft_usrp
