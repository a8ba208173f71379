// The device as UHD sees it: how it is found, and the properties that multi_usrp asks for.
#include "streamers.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <set>
#include <thread>

namespace gr::beamlink::soft_usrp
{
namespace
{

constexpr char device_type[] = "beamlink_soft";
using uhd::fs_path;
using uhd::meta_range_t;
using uhd::time_spec_t;

class device : public uhd::device
{
public:
    device(handle opened, const std::string& serial)
        : d(opened), d_model(d.self->chosen.device),
          d_master_hz(d.self->chosen.master_clock_rate)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        if (d_master_hz == 0)
            d_master_hz = d_model.named() ? 16e6 : d.medium->clock.rate_hz();
        add<std::string>("/name", d_model.board);
        add("/beamlink_soft", true);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        for (size_t board = 0; board < d.self->chosen.boards; board++) {
            const fs_path root = fs_path("/mboards") / board;
            add<std::string>(root / "name", d_model.board);
            add(root / "eeprom", eeprom);
            _tree->create<double>(root / "tick_rate").set_publisher([this] {
                return d_master_hz;
            });
            add_time(root);
            add_references(root);
            add_gpio(root);
            add_direction(root, board, "tx", d.self->tx_chains, d_model.tx_channels);
            add_direction(root, board, "rx", d.self->rx_chains, d_model.rx_channels);
        }
        d_is_open = true;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        const size_t ports = connect("rx", d.self->rx_chains, args);
        const auto lock = d.lock();
        d.self->rx.buffer = receive_buffer(d.self->chosen, d.self->clock.rate_hz(), ports,
                                           args.args.cast<size_t>("spp", 0));
        d.self->publish();
        return make_rx_streamer(d, ports);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        const size_t ports = connect("tx", d.self->tx_chains, args);
        const auto lock = d.lock();
        d.self->tx_buffer = transmit_buffer(d.self->chosen, d.self->clock.rate_hz(), ports);
        return make_tx_streamer(d, ports);
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        return next_tx_event(d, metadata, timeout);
    }

private:
    template <class T>
    void add(const fs_path& path, const T& value)
    {
        _tree->create<T>(path).set(value);
    }

    //! Wraps a function so that it is called with the radio locked.
    template <class F>
    auto locked(F function)
    {
        return [this, function](const auto&... values) {
            const auto lock = d.lock();
            if constexpr (std::is_void_v<decltype(function(values...))>) {
                function(values...);
                d.self->publish();
            } else {
                return function(values...);
            }
        };
    }

    //! Holds the caller up until this device time, as UHD does, for 10 s at the most.
    void await(double free_s)
    {
        constexpr double timeout_s = 10;
        const double wait_s = free_s - locked([this] { return d.self->clock.now_s(); })();
        if (d_is_open)
            std::this_thread::sleep_for(
                std::chrono::duration<double>(std::min(wait_s, timeout_s)));
        if (wait_s > timeout_s)
            throw uhd::runtime_error("the command queue stayed full for 10 s");
    }

    //! Wraps a function as a control call. It may return the device time until which the call
    //! blocks; otherwise the call takes one round trip.
    template <class F>
    auto remote(F function)
    {
        return [this, function](const auto&... values) {
            await(locked([&] {
                double free_s = d.self->clock.now_s() + 2 * d_model.latency_s;
                if constexpr (std::is_void_v<decltype(function(values...))>)
                    function(values...);
                else
                    free_s = function(values...);
                d.self->publish();
                return free_s;
            })());
        };
    }

    //! Wraps a function as a register read, which waits its turn in the command queue.
    template <class F>
    auto read_back(F function)
    {
        return [this, function] {
            const auto sent = locked([this] { return d.self->command(true); })();
            await(sent.host_free_s);
            return locked(function)(sent.runs_s);
        };
    }

    template <class F>
    auto& add_choice(const fs_path& path, const std::string& what, const names& choices,
                     F apply)
    {
        add(path / "options", choices);
        return _tree->create<std::string>(path / "value")
            .set_coercer([=](const std::string& value) {
                if (std::find(choices.begin(), choices.end(), value) == choices.end())
                    throw uhd::value_error("there is no " + what + " '" + value + "'");
                return value;
            })
            .add_coerced_subscriber(remote(apply));
    }

    template <class F>
    void add_ranged(const fs_path& path, const meta_range_t& range, double value, F apply)
    {
        add(path / "range", range);
        _tree->create<double>(path / "value")
            .set_coercer([=](double wanted) { return range.clip(wanted, d_model.named()); })
            .add_coerced_subscriber(remote(apply))
            .set(value);
    }

    template <class F>
    void add_lock_sensor(const fs_path& path, const std::string& name, F is_locked)
    {
        _tree->create<uhd::sensor_value_t>(path).set_publisher(read_back([=](double) {
            return uhd::sensor_value_t(name, bool(is_locked()), "locked", "unlocked");
        }));
    }

    void add_time(const fs_path& root)
    {
        radio* self = d.self.get();
        _tree->create<time_spec_t>(root / "time/now")
            .set_publisher(read_back([](double runs_s) { return time_spec_t(runs_s); }))
            .add_coerced_subscriber(
                remote([=](const time_spec_t& t) { self->clock.set_now(t.get_real_secs()); }));
        _tree->create<time_spec_t>(root / "time/pps")
            .set_publisher(
                read_back([=](double) { return time_spec_t(self->clock.last_pps_s()); }))
            .add_coerced_subscriber(remote(
                [=](const time_spec_t& t) { self->clock.set_next_pps(t.get_real_secs()); }));
        _tree->create<time_spec_t>(root / "time/cmd")
            .add_coerced_subscriber(locked([=](const time_spec_t& t) {
                self->command_s =
                    t == time_spec_t(0.0) ? std::nullopt : std::optional(t.get_real_secs());
            }))
            .set(time_spec_t(0.0));
    }

    void add_references(const fs_path& root)
    {
        radio* self = d.self.get();
        add_choice(root / "clock_source", "clock source", d_model.clock_sources,
                   [=](const std::string& s) { self->set_clock_source(s); })
            .set_publisher(locked([=] { return self->clock_source; }));
        add_choice(root / "time_source", "time source", d_model.time_sources,
                   [=](const std::string& s) { self->set_time_source(s); })
            .set_publisher(locked([=] { return self->time_source; }));
        add_lock_sensor(root / "sensors/ref_locked", "Ref", [=] {
            return self->clock_source != "external" || self->chosen.missing != "reference";
        });
    }

    void add_gpio(const fs_path& root)
    {
        radio* self = d.self.get();
        for (size_t index = 0; index < d_model.gpio_banks.size(); index++) {
            const fs_path bank = root / "gpio" / d_model.gpio_banks[index].name;
            gpio_header::registers& own = self->gpio.banks[index];
            add(bank / "CTRL", names(32, "GPIO"));
            _tree->create<names>(bank / "DDR")
                .set(names(32, "INPUT"))
                .add_coerced_subscriber(remote([self, &own](const names& directions) {
                    own.outputs = 0;
                    for (size_t pin = 0; pin < directions.size(); pin++)
                        own.outputs |= uint32_t(directions[pin] != "INPUT") << pin;
                    return self->command().host_free_s;
                }));
            _tree->create<uint32_t>(bank / "OUT")
                .set(0)
                .add_coerced_subscriber(remote([self, &own](uint32_t value) {
                    own.out = value;
                    return self->write_pins();
                }));
        }
        // UHD has set_gpio_src() for RFNoC devices alone, which no module can pose as.
        if (d_model.gpio_sources.empty())
            return;
        add(root / "gpio_src/options", d_model.gpio_sources);
        _tree->create<names>(root / "gpio_src/value")
            .set(self->gpio.sources)
            .add_coerced_subscriber(remote([self](const names& sources) {
                if (sources.size() != self->gpio.sources.size())
                    throw uhd::value_error("there must be a source for each of 12 pins");
                self->gpio.sources = sources;
            }));
    }

    void add_direction(const fs_path& root, size_t board, const std::string& way, chains& set,
                       size_t channels)
    {
        uhd::usrp::subdev_spec_t spec;
        std::vector<size_t> dsps;
        for (size_t k = 0; k < channels; k++) {
            const std::string name = std::to_string(k);
            spec.push_back({"A", name});
            dsps.push_back(k);
            const size_t channel = board * channels + k;
            add_dsp(root / (way + "_dsps") / name, way, set, channel);
            add_front_end(root / "dboards/A" / (way + "_frontends") / name, way, set, channel);
        }
        add(root / (way + "_subdev_spec"), spec);
        add(root / (way + "_chan_dsp_mapping"), dsps);
        add<std::string>(root / (way + "_codecs") / "A/name", d_model.front_end);
        _tree->create<int>(root / (way + "_codecs") / "A/gains");
    }

    void add_front_end(const fs_path& front, const std::string& way, chains& set, size_t k)
    {
        radio* self = d.self.get();
        const bool tx = way == "tx";
        const names& ports = tx ? d_model.tx_ports : d_model.rx_ports;
        const gain_range& gain = tx ? d_model.tx_gain : d_model.rx_gain;
        const double bandwidth_hz = d_model.bandwidth_hz;
        add<std::string>(front / "name", d_model.front_end);
        add<std::string>(front / "connection", "IQ");
        add_choice(front / "antenna", way + " antenna", ports,
                   [&set, k](const std::string& port) { set.set_antenna(k, port); })
            .set(ports[0]);
        add_ranged(front / "bandwidth", {bandwidth_hz, bandwidth_hz}, bandwidth_hz,
                   [](double) {});
        add_ranged(front / "gains/PGA", {0, gain.max_db, gain.step_db}, 0,
                   [=, &set](double db) { return self->set_gain_db(set, k, db); });
        add_ranged(front / "freq", {d_model.min_hz, d_model.max_hz, d_model.lo_step_hz}, 1e9,
                   [&set, k, self](double hz) { self->tune(set, k, hz); });
        add_lock_sensor(front / "sensors/lo_locked", "LO",
                        [=] { return self->chosen.missing != "lo_lock"; });
        if (d_model.lo_name.empty())
            return;
        const fs_path lo = front / "los" / d_model.lo_name;
        add_choice(lo / "source", "LO source", d_model.lo_sources,
                   [&set, k](const std::string& source) { set.set_lo_source(k, source); })
            .set("internal");
        _tree->create<bool>(lo / "export")
            .add_coerced_subscriber(locked([this, &set, k](bool on) {
                if (on && !d_model.exports_lo)
                    throw uhd::runtime_error("this device cannot export an LO");
                set.set_lo_export(k, on);
            }))
            .set(false);
        if (d_model.distributes_lo && k == 0)
            _tree->create<bool>(lo / "lo_distribution/LO_OUT_0/export")
                .add_coerced_subscriber(locked([&set](bool on) { set.set_lo_output(on); }));
    }

    void add_dsp(const fs_path& path, const std::string& way, chains& set, size_t k)
    {
        const auto shifts = [this] {
            const bool mixes = d_model.named() || d.self->chosen.master_clock_rate > 0;
            return meta_range_t(-d_master_hz / 2 * mixes, d_master_hz / 2 * mixes);
        };
        _tree->create<meta_range_t>(path / "freq/range").set_publisher(shifts);
        _tree->create<double>(path / "freq/value")
            .set_coercer([=](double wanted) { return shifts().clip(wanted); })
            .add_coerced_subscriber(
                locked([=, &set](double hz) { set.set_shift_hz(k, way == "tx" ? hz : -hz); }))
            .set(0);
        _tree->create<meta_range_t>(path / "rate/range").set_publisher([this] {
            return rates();
        });
        _tree->create<double>(path / "rate/value")
            .set_coercer([this](double wanted) { return choose_rate(wanted); })
            .set(d_model.named() ? 1e6 : d.medium->clock.rate_hz());
    }

    meta_range_t rates() const
    {
        meta_range_t all;
        for (double hz : d_model.rates_hz(d_master_hz))
            all.push_back(uhd::range_t(hz));
        return all.empty() ? meta_range_t(d_master_hz / 1e6, d_master_hz) : all;
    }

    double choose_rate(double wanted)
    {
        if (!d_model.named())
            return d_master_hz / std::clamp(std::round(d_master_hz / wanted), 1.0, 1e6);
        if (d_model.decimations == model::b200 && d.self->chosen.master_clock_rate == 0) {
            constexpr double max_hz = 30.72e6, pll_error = 2e-8;
            if (!(wanted > 0 && wanted <= max_hz))
                throw uhd::value_error("Requested sampling rate exceeds maximum tick rate");
            const double factor = std::exp2(std::floor(std::log2(max_hz / wanted)));
            d_master_hz = std::round(wanted) * factor * (1 + pll_error);
        }
        return rates().clip(wanted);
    }

    //! Checks a stream's arguments, cables its channels to the elements, and counts them.
    size_t connect(const std::string& way, chains& set, const uhd::stream_args_t& args)
    {
        if (args.cpu_format != "fc32")
            throw uhd::value_error("the software USRP streams fc32 only");
        const auto channels = args.channels.empty() ? std::vector<size_t>{0} : args.channels;
        if (channels.size() > d.self->elements)
            throw uhd::value_error("the stream has more channels than the array has elements");
        if (std::set(channels.begin(), channels.end()).size() < channels.size())
            throw uhd::value_error("the stream names a channel twice");
        const size_t others = (way == "tx" ? d.self->rx_chains : d.self->tx_chains).ports();
        if (d_model.decimations == model::b200 && channels.size() + others == 3)
            throw uhd::runtime_error(
                "b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        const size_t each = way == "tx" ? d_model.tx_channels : d_model.rx_channels;
        std::set<double> rates_hz;
        for (size_t k : channels) {
            if (k >= each * d.self->chosen.boards)
                throw uhd::index_error("there is no channel " + std::to_string(k));
            const fs_path dsp = fs_path("/mboards") / (k / each) / (way + "_dsps") / (k % each);
            rates_hz.insert(_tree->access<double>(dsp / "rate/value").get());
        }
        const auto lock = d.lock();
        if (others > 0)
            rates_hz.insert(d.self->clock.rate_hz());
        if (rates_hz.size() > 1)
            throw uhd::value_error("the software USRP streams all its channels at one rate");
        if (std::abs(std::log2(*rates_hz.begin() / d.medium->clock.rate_hz())) > 9)
            throw uhd::value_error("the software USRP's rate is too far from that of its air");
        d.self->set_rate(*rates_hz.begin());
        set.connect(channels);
        d.self->publish();
        return channels.size();
    }

    const handle d;
    const model& d_model;
    double d_master_hz;
    bool d_is_open = false;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    uhd::device_addrs_t found;
    const air::sptr medium =
        hint.get("type", "") == device_type ? air::find(hint.get("air", "")) : nullptr;
    if (!medium)
        return found;
    for (size_t side = 0; side < medium->whole.sides(); side++) {
        const std::string serial = serial_of(side);
        if (hint.get("serial", serial) != serial)
            continue;
        uhd::device_addr_t& address = found.emplace_back();
        address["type"] = device_type;
        address["serial"] = serial;
        // UHD reuses an open device of the same address, which must not be one on an old air.
        address["air_number"] = std::to_string(medium->number);
    }
    return found;
}

uhd::device::sptr make(const uhd::device_addr_t& address)
{
    const air::sptr medium = air::find(address.get("air", ""));
    if (!medium)
        throw uhd::runtime_error("the software USRP's air is gone");
    std::map<std::string, std::string> arguments;
    for (const std::string& key : address.keys())
        if (key != "type" && key != "serial" && key != "air" && key != "air_number")
            arguments[key] = address[key];
    size_t side = 0;
    while (address["serial"] != serial_of(side))
        if (++side == medium->whole.sides())
            throw uhd::key_error("the software USRP's air has no such serial");
    const auto opened = medium->open(side, parse_options(arguments, side));
    return std::make_shared<device>(handle{medium, opened}, address["serial"]);
}

} // namespace

UHD_STATIC_BLOCK(register_beamlink_soft)
{
    uhd::device::register_device(&find, &make, uhd::device::USRP);
}

} // namespace gr::beamlink::soft_usrp
