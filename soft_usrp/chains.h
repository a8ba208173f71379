#pragma once

#include "clocks.h"
#include "kernels/channel/converters.h"
#include "options.h"

namespace gr::beamlink::soft_usrp
{

using kernels::cf;

//! The transmit chains of a device, or its receive chains. Times are the device's ticks.
class BEAMLINK_API chains
{
public:
    //! `identity` tells sets of chains apart.
    chains(const options& chosen, bool transmit, const device_clock& clock, uint64_t seed,
           uint64_t identity);

    size_t channels() const { return d_chains.size(); }
    void set_gain_db(size_t channel, double db, tick from);
    //! The LO gets a new random phase, unless it is shared or the tune `repeats` its phase.
    void tune(size_t channel, double lo_hz, bool repeats);
    //! How far the digital mixer puts the carrier above the LO.
    void set_shift_hz(size_t channel, double hz) { d_chains.at(channel).shift_hz = hz; }
    void set_antenna(size_t channel, const std::string& port)
    {
        d_chains.at(channel).port = port;
    }
    void set_lo_source(size_t channel, const std::string& source);
    void set_lo_export(size_t channel, bool on) { d_chains.at(channel).exports = on; }
    void set_lo_output(bool on) { d_lo_output = on; }
    void set_boards_share_a_clock(bool shared) { d_boards_share_a_clock = shared; }

    //! Port i of the stream is channel channels[i], and is cabled to element i.
    void connect(std::vector<size_t> channels) { d_ports = std::move(channels); }
    size_t ports() const { return d_ports.size(); }

    cf gain(size_t port, tick time) const;
    //! With the mixer's DC offset and image, if the LO lies in the band.
    kernels::chain_response response(size_t port, tick time) const;
    //! The gain between a port and its antenna: 1 unless the antenna is on another port.
    float coupling(size_t port) const;
    //! The first time after this one at which a gain changes.
    tick next_change(tick time) const;

    // The first port stands for all.
    double frequency_hz() const { return first().lo_hz + first().shift_hz; }
    bool lo_in_band() const;
    //! The digital mixers start afresh with a burst or a stream, and the LOs do not.
    cf restart_turn(tick time) const;

private:
    struct chain {
        double gain_db = 0, earlier_gain_db = 0;
        tick gain_from = 0;
        double error_db = 0, own_phase = 0, phase_per_db = 0, lo_phase = 0;
        double lo_hz = 0, shift_hz = 0;
        cf dc, image;
        std::string port, lo_source = "internal";
        bool exports = false;
    };

    const chain& first() const { return d_chains.at(ports() ? d_ports[0] : 0); }
    bool has_lo(const chain& c) const;

    const options& d_chosen;
    const bool d_transmit;
    const device_clock& d_clock;
    const uint64_t d_shared_lo_key;
    std::optional<uint64_t> d_phase_key;
    std::vector<chain> d_chains;
    std::vector<size_t> d_ports;
    bool d_lo_output = false, d_boards_share_a_clock = false;
};

} // namespace gr::beamlink::soft_usrp
