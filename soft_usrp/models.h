// The properties of each model of USRP. docs/usrp.md#models says which figures come from UHD's
// source, and which are assumed.
#pragma once

#include <string>
#include <vector>

namespace gr::beamlink::soft_usrp
{

using names = std::vector<std::string>;

struct gain_range {
    double max_db, step_db;
    double unit_db; //!< the setting at which a chain's gain is 1
};

struct gpio_bank {
    std::string name;
    std::string source; //!< that a pin must have to follow this bank
};

//! The defaults describe the ideal device, which has no model= argument.
struct model {
    std::string name;
    std::string board = "beamlink software USRP", front_end = board; //!< as UHD names them
    size_t rx_channels = 8, tx_channels = 8;

    enum { any, b200, rfnoc } decimations = any;
    std::vector<double> master_clocks_hz; //!< the default first; if none, it follows the rate
    double min_hz = 5e7, max_hz = 6e9, bandwidth_hz = 2e7;
    gain_range tx_gain{60, 0.5, 20}, rx_gain{60, 0.5, 40};
    names tx_ports{"TX/RX"}, rx_ports{"RX2", "TX/RX"}; //!< the default first

    names clock_sources{"internal", "external"}, time_sources = clock_sources;
    bool coupled_sources = false; //!< an external PPS needs an external clock

    size_t chains_per_lo = 1;
    bool repeats_phases = false; //!< on a timed tune, if the time was set on a PPS edge
    std::string lo_name;         //!< of the LO whose source can be chosen
    names lo_sources;
    bool halves_lo = false; //!< which leaves a 180 degree ambiguity
    bool exports_lo = false, distributes_lo = false;

    bool timed_gain = true, direct_conversion = false;
    int adc_bits = 0;
    double restart_s = 0.01, latency_s = 0, tx_ramp_s = 0;
    double lo_step_hz = 0;
    int filter_delay_samples = 0; //!< each way
    int ticks_per_clock = 1;      //!< a burst can start only on the first of them

    bool on_usb = false;
    size_t fifo_samples = 0, shared_fifo_samples = 0; //!< of each channel, and of all
    size_t command_queue = 100;

    std::vector<gpio_bank> gpio_banks{{"FP0", ""}};
    names gpio_sources; //!< the default first; none if there is no choice
    size_t gpio_pins = 12;

    bool named() const { return !name.empty(); }
    //! The sample rates at this master clock, rising. Empty if any whole decimation will do.
    std::vector<double> rates_hz(double master_hz) const;
};

//! Throws std::invalid_argument.
model model_named(const std::string& name);

} // namespace gr::beamlink::soft_usrp
