#pragma once

#include "receiver.h"
#include <array>
#include <condition_variable>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

//! All the state of one device. Side 0 is station A, at the channel's transmit array.
struct radio {
    static constexpr double nominal_tx_gain_db = 20, nominal_rx_gain_db = 40;

    radio(size_t side, options chosen, air_clock clock, channel_model::sptr model, float sigma,
          uint64_t seed);

    const size_t side, elements;
    const options chosen;
    counters counts;
    device_clock clock;
    bool external_clock = false, command_timed = false;
    chains tx_chains, rx_chains;
    transmitter tx;
    receiver rx;
};

//! What two devices share. Hold `mutex` to touch a radio, and notify `changed` after.
class BEAMLINK_API air
{
public:
    using sptr = std::shared_ptr<air>;

    //! Devices opened from now on join this air, for as long as someone holds it.
    static sptr make(channel_model::sptr model, double rate_hz, std::optional<double> snr_db,
                     uint64_t seed);
    //! May be null.
    static sptr current();

    //! Switches a side's device on, afresh.
    std::shared_ptr<radio> open(size_t side, options chosen);
    //! The device last opened on a side, or null.
    radio* at(size_t side) const { return d_radios.at(side).get(); }
    rx_scene scene_for(const radio& hearer) const;
    //! How far above the hearer's carrier the other device's lies.
    double carrier_offset_hz(const radio& hearer) const;

    const uint64_t number; //!< no two airs of a process have the same
    const air_clock clock;
    std::mutex mutex;
    std::condition_variable changed;

private:
    air(uint64_t number, channel_model::sptr model, double rate_hz, float sigma, uint64_t seed);

    channel_model::sptr d_model;
    float d_sigma;
    uint64_t d_seed;
    std::array<std::shared_ptr<radio>, 2> d_radios;
};

} // namespace gr::beamlink::soft_usrp
