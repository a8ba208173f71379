#pragma once

#include "models.h"
#include <cstdint>
#include <map>
#include <optional>

namespace gr::beamlink::soft_usrp
{

//! Which bursts a fault strikes: every Nth, each one by chance, and one in each period.
struct fault_rule {
    uint64_t every = 0;
    double probability = 0, period_s = 0;
};

//! The parsed device arguments. docs/usrp.md#device-arguments describes each.
struct options {
    model device;
    size_t boards = 1;
    double master_clock_rate = 0; //!< if 0, it follows the rate
    std::string clock_source = "internal", time_source = "internal";
    std::optional<double> buffer_s; //!< in place of what the next settings give
    size_t num_recv_frames = 16, num_send_frames = 16;
    size_t recv_frame_size = 8000, send_frame_size = 8000, recv_buff_size = 2500000;
    size_t rmem_max = SIZE_MAX, usbfs_memory_mb = 16; //!< the simulated host's limits
    double late_s = 0.01;
    std::optional<double> leak_db;
    double transport_rate = 0; //!< samples a second, of all chains together; 0 for no limit
    double carrier_ppm = 0, converter_hz = 0;
    double gain_spread_db = 0, drift_deg_s = 0;
    std::optional<uint64_t> phase_seed;
    std::string missing;  //!< pps, reference or lo_lock
    std::string cabled;   //!< the port of the antennas; if empty, any
    std::string lo_input; //!< generator, export or none
    std::optional<size_t> dead_tx, dead_rx;
    fault_rule late, underflow, overflow, late_restart;
};

//! Throws std::invalid_argument for an unknown key or a bad value. Side 0 is station A.
options parse_options(std::map<std::string, std::string> arguments, size_t side);

} // namespace gr::beamlink::soft_usrp
