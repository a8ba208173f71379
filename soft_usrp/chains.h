#pragma once

#include "kernels/hash.h"
#include "options.h"
#include <algorithm>
#include <cmath>
#include <complex>
#include <random>
#include <vector>

namespace gr::beamlink::soft_usrp
{

using cf = std::complex<float>;

//! The transmit chains of a device, or its receive chains.
class chains
{
public:
    //! A chain set to `nominal_db` has unit gain. `identity` tells sets of chains apart.
    chains(const options& chosen, double nominal_db, uint64_t seed, uint64_t identity)
        : d_nominal_db(nominal_db), d_chains(chosen.channels)
    {
        if (chosen.phase_seed)
            d_phase_key = kernels::splitmix(*chosen.phase_seed, identity);
        const uint64_t key = kernels::splitmix(seed, identity);
        for (size_t k = 0; k < d_chains.size(); k++) {
            d_chains[k].error_db =
                chosen.gain_spread_db * (2 * kernels::uniform(kernels::splitmix(key, k)) - 1);
            tune(k, 1e9, false);
        }
    }

    void set_gain_db(size_t channel, double db) { d_chains.at(channel).gain_db = db; }

    //! The phase is new each time, unless the tune is timed and the device has a phase seed.
    void tune(size_t channel, double frequency_hz, bool timed)
    {
        const uint64_t key = timed && d_phase_key
                                 ? kernels::splitmix(*d_phase_key, uint64_t(frequency_hz))
                                 : std::random_device()();
        d_chains.at(channel).frequency_hz = frequency_hz;
        d_chains[channel].phase = 2 * M_PI * kernels::uniform(kernels::splitmix(key, channel));
    }

    //! Port i of the stream is channel channels[i], and is cabled to element i.
    void connect(std::vector<size_t> channels) { d_ports = std::move(channels); }
    size_t ports() const { return d_ports.size(); }

    cf gain(size_t port) const
    {
        const chain& c = d_chains[d_ports[port]];
        return cf(
            std::polar(std::pow(10.0, (c.gain_db + c.error_db - d_nominal_db) / 20), c.phase));
    }

    //! That of the first port stands for all.
    double frequency_hz() const { return d_chains[ports() ? d_ports[0] : 0].frequency_hz; }

private:
    struct chain {
        double gain_db = 0, error_db = 0, phase = 0, frequency_hz = 0;
    };

    double d_nominal_db;
    std::optional<uint64_t> d_phase_key;
    std::vector<chain> d_chains;
    std::vector<size_t> d_ports;
};

} // namespace gr::beamlink::soft_usrp
