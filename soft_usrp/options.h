#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

namespace gr::beamlink::soft_usrp
{

//! Which bursts a fault strikes: every Nth, and each one by chance.
struct fault_rule {
    uint64_t every = 0;
    double probability = 0;
};

//! What the device arguments ask for. docs/usrp.md describes each.
struct options {
    size_t channels = 8, tx_channels = 8;
    double master_clock_rate = 0; //!< if 0, any rate will do
    double buffer_s = 0.5;
    double carrier_ppm = 0;
    double gain_spread_db = 0;
    std::optional<uint64_t> phase_seed;
    std::string missing; //!< pps, reference or lo_lock
    fault_rule late, underflow, overflow;
    double overflow_gap_s = 0.01;
};

//! Throws std::invalid_argument for an unknown key or a bad value.
options parse_options(std::map<std::string, std::string> arguments);

} // namespace gr::beamlink::soft_usrp
