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

namespace gr::beamlink::soft_usrp
{
namespace
{

constexpr char device_type[] = "beamlink_soft", product[] = "beamlink software USRP";
using names = std::vector<std::string>;
using uhd::fs_path;
using uhd::meta_range_t;
using uhd::time_spec_t;

class device : public uhd::device
{
public:
    device(handle opened, const std::string& serial) : d(opened)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        add<std::string>("/name", product);
        add<std::string>(d_board / "name", product);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        add(d_board / "eeprom", eeprom);
        const double master = d.self->chosen.master_clock_rate;
        add(d_board / "tick_rate", master ? master : d.medium->clock.rate_hz());
        add_time();
        add_references();
        add_direction("tx", d.self->tx_chains, d.self->chosen.tx_channels, {"TX/RX"});
        add_direction("rx", d.self->rx_chains, d.self->chosen.channels, {"RX2", "TX/RX"});
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return make_rx_streamer(d, connect("rx", d.self->rx_chains, args));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return make_tx_streamer(d, connect("tx", d.self->tx_chains, args));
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

    //! The function, to be called with the radio locked.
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

    template <class F>
    void add_choice(const fs_path& path, const std::string& what, const names& choices, F apply)
    {
        add(path / "options", choices);
        _tree->create<std::string>(path / "value")
            .set_coercer([=](const std::string& value) {
                if (std::find(choices.begin(), choices.end(), value) == choices.end())
                    throw uhd::value_error("there is no " + what + " '" + value + "'");
                return value;
            })
            .add_coerced_subscriber(locked(apply))
            .set(choices[0]);
    }

    template <class F>
    void add_ranged(const fs_path& path, const meta_range_t& range, double value, F apply)
    {
        add(path / "range", range);
        _tree->create<double>(path / "value")
            .set_coercer([=](double wanted) { return range.clip(wanted); })
            .add_coerced_subscriber(locked(apply))
            .set(value);
    }

    template <class F>
    void add_lock_sensor(const fs_path& path, const std::string& name, F is_locked)
    {
        _tree->create<uhd::sensor_value_t>(path).set_publisher(locked([=] {
            return uhd::sensor_value_t(name, bool(is_locked()), "locked", "unlocked");
        }));
    }

    void add_time()
    {
        _tree->create<time_spec_t>(d_board / "time/now")
            .set_publisher(locked([this] { return d.to_time(d.self->clock.now()); }))
            .add_coerced_subscriber(
                locked([this](const time_spec_t& t) { d.self->clock.set_now(d.to_ticks(t)); }));
        _tree->create<time_spec_t>(d_board / "time/pps")
            .set_publisher(locked([this] { return d.to_time(d.self->clock.last_pps()); }))
            .add_coerced_subscriber(locked(
                [this](const time_spec_t& t) { d.self->clock.set_next_pps(d.to_ticks(t)); }));
        _tree->create<time_spec_t>(d_board / "time/cmd")
            .add_coerced_subscriber(locked([this](const time_spec_t& t) {
                d.self->command_timed = t != time_spec_t(0.0);
            }))
            .set(time_spec_t(0.0));
    }

    void add_references()
    {
        radio* self = d.self.get();
        const names sources{"internal", "external"};
        add_choice(d_board / "clock_source", "clock source", sources,
                   [=](const std::string& s) { self->external_clock = s == "external"; });
        add_choice(d_board / "time_source", "time source", sources, [=](const std::string& s) {
            // Each device's own PPS ticks at a moment of its own.
            if (s == "internal")
                self->clock.set_pps_phase(self->side == 0 ? 0.3 : 0.7);
            else if (self->chosen.missing == "pps")
                self->clock.set_pps_phase({});
            else
                self->clock.set_pps_phase(0);
        });
        add_lock_sensor(d_board / "sensors/ref_locked", "Ref", [=] {
            return !self->external_clock || self->chosen.missing != "reference";
        });
    }

    void add_direction(const std::string& way, chains& set, size_t channels,
                       const names& antennas)
    {
        radio* self = d.self.get();
        const auto no_effect = [](const auto&) {};
        uhd::usrp::subdev_spec_t spec;
        std::vector<size_t> dsps;
        for (size_t k = 0; k < channels; k++) {
            const std::string name = std::to_string(k);
            spec.push_back({"A", name});
            dsps.push_back(k);
            add_dsp(d_board / (way + "_dsps") / name);

            const fs_path front = d_board / "dboards/A" / (way + "_frontends") / name;
            add<std::string>(front / "name", product);
            add<std::string>(front / "connection", "IQ");
            add_choice(front / "antenna", way + " antenna", antennas, no_effect);
            add_ranged(front / "bandwidth", {2e7, 2e7}, 2e7, no_effect);
            add_ranged(front / "gains/PGA", {0, 60, 0.5}, 0,
                       [&set, k](double db) { set.set_gain_db(k, db); });
            add_ranged(front / "freq", {5e7, 6e9}, 1e9,
                       [&set, k, self](double hz) { set.tune(k, hz, self->command_timed); });
            add_lock_sensor(front / "sensors/lo_locked", "LO",
                            [=] { return self->chosen.missing != "lo_lock"; });
        }
        add(d_board / (way + "_subdev_spec"), spec);
        add(d_board / (way + "_chan_dsp_mapping"), dsps);
        add<std::string>(d_board / (way + "_codecs") / "A/name", product);
        _tree->create<int>(d_board / (way + "_codecs") / "A/gains");
    }

    void add_dsp(const fs_path& path)
    {
        const double master = _tree->access<double>(d_board / "tick_rate").get();
        add_ranged(path / "freq", {0.0, 0.0}, 0, [](double) {});
        add(path / "rate/range", meta_range_t(master / 1e6, master));
        _tree->create<double>(path / "rate/value")
            .set_coercer([=](double wanted) {
                return master / std::clamp(std::round(master / wanted), 1.0, 1e6);
            })
            .set(d.medium->clock.rate_hz());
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
        for (size_t k : channels) {
            const fs_path rate = d_board / (way + "_dsps") / k / "rate/value";
            if (!_tree->exists(rate))
                throw uhd::index_error("there is no channel " + std::to_string(k));
            if (std::abs(_tree->access<double>(rate).get() - d.medium->clock.rate_hz()) > 1e-3)
                throw uhd::value_error("the software USRP streams only at the rate of its air");
        }
        const auto lock = d.lock();
        set.connect(channels);
        d.self->publish();
        return channels.size();
    }

    const handle d;
    const fs_path d_board = "/mboards/0";
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    uhd::device_addrs_t found;
    const air::sptr medium =
        hint.get("type", "") == device_type ? air::find(hint.get("air", "")) : nullptr;
    if (!medium)
        return found;
    for (const std::string serial : {"a", "b"}) {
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
    const auto opened = medium->open(address["serial"] == "b", parse_options(arguments));
    return std::make_shared<device>(handle{medium, opened}, address["serial"]);
}

} // namespace

UHD_STATIC_BLOCK(register_beamlink_soft)
{
    uhd::device::register_device(&find, &make, uhd::device::USRP);
}

} // namespace gr::beamlink::soft_usrp
