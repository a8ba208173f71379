#include "models.h"

#include <set>
#include <stdexcept>

namespace gr::beamlink::soft_usrp
{
namespace
{

gain_range tx_up_to(double max_db, double step_db) { return {max_db, step_db, 20}; }
gain_range rx_up_to(double max_db, double step_db) { return {max_db, step_db, 50}; }

model rfnoc_device(const std::string& board, const std::string& front_end, size_t channels)
{
    model m;
    m.board = board;
    m.front_end = front_end;
    m.rx_channels = m.tx_channels = channels;
    m.decimations = model::rfnoc;
    m.min_hz = 1e6;
    m.direct_conversion = true;
    m.adc_bits = 14;
    m.restart_s = 0.05;
    m.latency_s = 2e-4;
    m.filter_delay_samples = 16;
    m.fifo_samples = 131072;
    return m;
}

model b210()
{
    model m;
    m.board = "B210";
    m.front_end = "FE";
    m.rx_channels = m.tx_channels = m.chains_per_lo = 2;
    m.decimations = model::b200;
    m.bandwidth_hz = 56e6;
    m.tx_gain = tx_up_to(89.75, 0.25);
    m.rx_gain = rx_up_to(76, 1);
    m.time_sources = {"internal", "none", "external"};
    m.timed_gain = false;
    m.direct_conversion = true;
    m.adc_bits = 12;
    m.latency_s = 5e-4;
    m.filter_delay_samples = 16;
    m.on_usb = true;
    m.fifo_samples = m.shared_fifo_samples = 8192;
    m.command_queue = 3;
    m.gpio_pins = 8;
    return m;
}

model x310()
{
    model m = rfnoc_device("X310", "UBX", 2);
    m.master_clocks_hz = {200e6, 184.32e6};
    m.min_hz = 1e7;
    m.bandwidth_hz = 160e6;
    m.tx_gain = tx_up_to(31.5, 0.5);
    m.rx_gain = rx_up_to(31.5, 0.5);
    m.tx_ports = {"TX/RX", "CAL"};
    m.rx_ports = {"RX2", "TX/RX", "CAL"};
    m.repeats_phases = true;
    m.tx_ramp_s = 5e-5;
    m.lo_step_hz = 50e6 / 4095 / 2;
    m.gpio_banks = {{"FP0A", "RFA"}, {"FP0B", "RFB"}};
    m.gpio_sources = {"RFA", "RFB"};
    return m;
}

model twinrx()
{
    model m = rfnoc_device("X310", "TwinRX", 4);
    m.tx_channels = 0;
    m.master_clocks_hz = {200e6};
    m.min_hz = 1e7;
    m.bandwidth_hz = 80e6;
    m.rx_gain = rx_up_to(93, 1);
    m.rx_ports = {"RX1", "RX2"};
    m.lo_name = "all";
    m.lo_sources = {"internal", "external", "companion", "disabled", "reimport"};
    m.exports_lo = true;
    m.direct_conversion = false;
    return m;
}

model n310()
{
    model m = rfnoc_device("n310", "Magnesium", 4);
    m.master_clocks_hz = {125e6, 122.88e6, 153.6e6};
    m.bandwidth_hz = 100e6;
    m.tx_gain = tx_up_to(65, 0.5);
    m.rx_gain = rx_up_to(75, 0.5);
    m.rx_ports = {"RX2", "TX/RX", "CAL", "LOCAL"};
    m.coupled_sources = m.halves_lo = true;
    m.chains_per_lo = 2;
    m.lo_name = "rfic";
    m.lo_sources = {"internal", "external"};
    m.timed_gain = false;
    m.adc_bits = 16;
    m.fifo_samples = 65536;
    m.gpio_banks = {{"FP0A", "RF0"}, {"FP0B", "RF2"}};
    m.gpio_sources = {"RF0", "RF1", "RF2", "RF3", "PS"};
    return m;
}

model n320()
{
    model m = rfnoc_device("n320", "Rhodium", 2);
    m.master_clocks_hz = {245.76e6, 200e6, 250e6};
    m.bandwidth_hz = 200e6;
    m.tx_gain = tx_up_to(60, 1);
    m.rx_gain = rx_up_to(60, 1);
    m.tx_ports = {"TX/RX", "CAL", "TERM"};
    m.rx_ports = {"RX2", "TX/RX", "CAL", "TERM"};
    m.coupled_sources = true;
    m.gpio_banks = {{"FP0A", "RF0"}, {"FP0B", "RF1"}};
    m.gpio_sources = {"RF0", "RF1", "PS"};
    m.lo_name = "lo1";
    m.lo_sources = {"internal", "external"};
    return m;
}

model n321()
{
    model m = n320();
    m.exports_lo = m.distributes_lo = true;
    m.gpio_pins = 0;
    return m;
}

model x410()
{
    model m = rfnoc_device("x410", "ZBX", 4);
    m.master_clocks_hz = {245.76e6, 250e6};
    m.max_hz = 8e9;
    m.bandwidth_hz = 400e6;
    m.tx_gain = tx_up_to(60, 1);
    m.rx_gain = rx_up_to(60, 1);
    m.tx_ports = {"TX/RX0", "CAL_LOOPBACK"};
    m.rx_ports = {"RX1", "TX/RX0", "CAL_LOOPBACK", "TERMINATION"};
    m.coupled_sources = true;
    m.direct_conversion = false;
    m.adc_bits = 12;
    m.ticks_per_clock = 2;
    m.fifo_samples = 65536;
    m.gpio_banks = {{"GPIOA", "DB0_RF0"}, {"GPIOB", "DB1_RF0"}};
    m.gpio_sources = {"PS", "DB0_RF0", "DB0_RF1", "DB0_SPI", "DB1_RF0", "DB1_RF1", "DB1_SPI"};
    return m;
}

const std::pair<const char*, model (*)()> table[] = {
    {"b210", b210}, {"x310", x310}, {"twinrx", twinrx}, {"n310", n310},
    {"n320", n320}, {"n321", n321}, {"x410", x410}};

} // namespace

std::vector<double> model::rates_hz(double master_hz) const
{
    std::set<double> rates;
    for (int d = 1; decimations == b200 && d <= 512; d += d < 128 ? 1 : d < 256 ? 2 : 4)
        rates.insert(master_hz / d);
    for (int cic = 1; decimations == rfnoc && cic <= 255; cic++)
        for (int halvings : {1, 2, 4})
            rates.insert(master_hz / (halvings * cic));
    return {rates.begin(), rates.end()};
}

model model_named(const std::string& name)
{
    std::string known;
    for (const auto& [key, make] : table) {
        if (key == name) {
            model m = make();
            m.name = name;
            return m;
        }
        known += (known.empty() ? "" : ", ") + std::string(key);
    }
    throw std::invalid_argument("model is '" + name + "'; it must be one of " + known);
}

} // namespace gr::beamlink::soft_usrp
