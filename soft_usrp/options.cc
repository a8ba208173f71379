#include "options.h"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <type_traits>

namespace gr::beamlink::soft_usrp
{
namespace
{

using argument_map = std::map<std::string, std::string>;

//! Moves an argument, if it is there, into `value`.
template <class T>
bool take(argument_map& arguments, const std::string& key, T& value, double least, double most)
{
    const auto found = arguments.extract(key);
    if (!found)
        return false;
    std::istringstream text(found.mapped());
    text.imbue(std::locale::classic());
    double number = 0;
    constexpr bool whole = std::is_integral_v<T>;
    if (!(text >> number) || !text.eof() || number < least || number > most ||
        (whole && number != std::floor(number))) {
        std::ostringstream complaint;
        complaint << key << " is '" << found.mapped() << "'; it must be a "
                  << (whole ? "whole " : "") << "number from " << least << " to " << most;
        throw std::invalid_argument(complaint.str());
    }
    value = T(number);
    return true;
}

void take_rule(argument_map& arguments, const std::string& fault, fault_rule& rule)
{
    take(arguments, fault + "_every", rule.every, 0, 1e9);
    take(arguments, fault + "_probability", rule.probability, 0, 1);
    take(arguments, fault + "_period_s", rule.period_s, 0.001, 1e6);
}

void take_choice(argument_map& arguments, const std::string& key, std::string& value,
                 const names& choices)
{
    const auto found = arguments.extract(key);
    if (!found)
        return;
    value = found.mapped();
    if (std::find(choices.begin(), choices.end(), value) != choices.end())
        return;
    std::string known;
    for (size_t i = 0; i < choices.size(); i++)
        known += (i == 0 ? "" : i + 1 < choices.size() ? ", " : " or ") + choices[i];
    throw std::invalid_argument(key + " is '" + value + "'; it must be " + known);
}

//! What a model has unless the arguments say otherwise.
options defaults_of(const model& device, size_t side)
{
    options chosen;
    chosen.device = device;
    // Close to the worst that two references of 2 ppm can do. Further users lie between.
    chosen.carrier_ppm = side == 0 ? 1.9 : -1.9 + 0.5 * double(side - 1);
    chosen.cabled = device.tx_channels ? device.tx_ports[0] : "";
    chosen.lo_input = device.exports_lo ? "export" : "generator";
    chosen.leak_db = 10;
    if (device.on_usb)
        chosen.recv_frame_size = chosen.send_frame_size = 8176;
    if (!device.master_clocks_hz.empty())
        chosen.master_clock_rate = device.master_clocks_hz[0];
    return chosen;
}

void take_master_clock(argument_map& arguments, options& chosen)
{
    const model& device = chosen.device;
    const bool b200 = device.decimations == model::b200;
    take(arguments, "master_clock_rate", chosen.master_clock_rate, b200 ? 220e3 : 1e3,
         b200 ? 61.44e6 : 1e9);
    const auto& known = device.master_clocks_hz;
    if (known.empty() || std::count(known.begin(), known.end(), chosen.master_clock_rate))
        return;
    std::ostringstream complaint;
    complaint << "the master_clock_rate of model=" << device.name << " must be one of";
    for (double hz : known)
        complaint << " " << hz / 1e6 << "e6";
    throw std::invalid_argument(complaint.str());
}

void take_transport(argument_map& arguments, options& chosen)
{
    if (double seconds = 0; take(arguments, "buffer_s", seconds, 0.01, 60))
        chosen.buffer_s = seconds;
    take(arguments, "latency_s", chosen.device.latency_s, 0, 1);
    take(arguments, "transport_rate", chosen.transport_rate, 1e3, 1e10);
    if (!chosen.device.named())
        return;
    take(arguments, "recv_frame_size", chosen.recv_frame_size, 80, 16360);
    take(arguments, "send_frame_size", chosen.send_frame_size, 80, 16360);
    take(arguments, "num_recv_frames", chosen.num_recv_frames, 1, 1e6);
    take(arguments, "num_send_frames", chosen.num_send_frames, 1, 1e6);
    if (!chosen.device.on_usb) {
        take(arguments, "recv_buff_size", chosen.recv_buff_size, 32768, 1e10);
        take(arguments, "rmem_max", chosen.rmem_max, 32768, 1e10);
        return;
    }
    take(arguments, "usbfs_memory_mb", chosen.usbfs_memory_mb, 0, 1e6);
    const size_t bytes = chosen.num_recv_frames * chosen.recv_frame_size +
                         chosen.num_send_frames * chosen.send_frame_size;
    if (chosen.usbfs_memory_mb && bytes > chosen.usbfs_memory_mb << 20)
        throw std::runtime_error("usb rx6 submit failed: LIBUSB_ERROR_NO_MEM");
}

} // namespace

options parse_options(argument_map arguments, size_t side)
{
    const auto name = arguments.extract("model");
    options chosen = name ? defaults_of(model_named(name.mapped()), side) : options();
    model& device = chosen.device;
    take(arguments, "channels", device.rx_channels, 1, device.rx_channels);
    device.tx_channels = std::min(device.tx_channels, device.rx_channels);
    take(arguments, "tx_channels", device.tx_channels, 1, device.tx_channels);
    take(arguments, "boards", chosen.boards, 1, device.decimations == model::b200 ? 1 : 8);
    take_master_clock(arguments, chosen);
    take_choice(arguments, "clock_source", chosen.clock_source, device.clock_sources);
    take_choice(arguments, "time_source", chosen.time_source, device.time_sources);
    take_transport(arguments, chosen);
    take(arguments, "carrier_ppm", chosen.carrier_ppm, -1000, 1000);
    take(arguments, "converter_hz", chosen.converter_hz, 0, 1e12);
    take(arguments, "gain_spread_db", chosen.gain_spread_db, 0, 20);
    take(arguments, "drift_deg_s", chosen.drift_deg_s, -1e4, 1e4);
    take(arguments, "overflow_gap_s", device.restart_s, 0.001, 60);
    if (uint64_t seed = 0; take(arguments, "phase_seed", seed, 0, 1e15))
        chosen.phase_seed = seed;
    if (size_t k = 0;
        take(arguments, "dead_tx", k, 0, chosen.boards * device.tx_channels - 1.0))
        chosen.dead_tx = k;
    if (size_t k = 0;
        take(arguments, "dead_rx", k, 0, chosen.boards * device.rx_channels - 1.0))
        chosen.dead_rx = k;
    if (double db = 0; take(arguments, "leak_db", db, -200, 60))
        chosen.leak_db = db;
    take(arguments, "late_s", chosen.late_s, 0, 60);
    take_rule(arguments, "late", chosen.late);
    take_rule(arguments, "underflow", chosen.underflow);
    take_rule(arguments, "overflow", chosen.overflow);
    take_rule(arguments, "late_restart", chosen.late_restart);
    take_choice(arguments, "missing", chosen.missing, {"pps", "reference", "lo_lock"});
    take_choice(arguments, "cabled", chosen.cabled, device.rx_ports);
    take_choice(arguments, "lo_input", chosen.lo_input, {"generator", "export", "none"});
    if (!arguments.empty())
        throw std::invalid_argument("the software USRP has no argument '" +
                                    arguments.begin()->first + "'");
    return chosen;
}

} // namespace gr::beamlink::soft_usrp
