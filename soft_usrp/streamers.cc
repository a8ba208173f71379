#include "streamers.h"

#include <uhd/exception.hpp>
#include <uhd/version.hpp>

namespace gr::beamlink::soft_usrp
{
namespace
{

// A chip's mock that has not answered by now has died with its process.
constexpr double longest_wait_for_a_mock_s = 0.1;

tick deadline_after(const air_clock& clock, double timeout)
{
    return clock.now() + clock.ticks(std::clamp(timeout, 0.0, 1e6));
}

class rx_streamer : public uhd::rx_streamer
{
public:
    rx_streamer(handle device, size_t ports)
        : d_device(device), d_radio(*device.self), d_clock(d_radio.clock.samples()),
          d_ports(ports)
    {
    }

    size_t get_num_channels() const override { return d_ports; }
    size_t get_max_num_samps() const override { return d_radio.rx.buffer.packet; }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override
    {
        throw uhd::not_implemented_error("the software USRP has no RFNoC actions");
    }
#endif

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        using modes = uhd::stream_cmd_t;
        if (command.stream_mode == modes::STREAM_MODE_NUM_SAMPS_AND_MORE)
            throw uhd::not_implemented_error("the software USRP cannot chain stream commands");
        const auto lock = d_device.lock();
        const tick now = d_device.to_ticks(d_radio.command().runs_s) - d_radio.clock.offset();
        const tick time = command.stream_now
                              ? now
                              : d_device.to_ticks(command.time_spec) - d_radio.clock.offset();
        if (command.stream_mode == modes::STREAM_MODE_STOP_CONTINUOUS)
            d_radio.rx.stop();
        else if (command.stream_mode == modes::STREAM_MODE_START_CONTINUOUS)
            d_radio.rx.start(time, {}, now);
        else
            d_radio.rx.start(time, command.num_samps, now);
        d_radio.changed.notify_all();
    }

    size_t recv(const buffs_type& buffers, size_t wanted, uhd::rx_metadata_t& metadata,
                double timeout, bool one_packet) override
    {
        using codes = uhd::rx_metadata_t;
        metadata.reset();
        if (one_packet)
            wanted = std::min(wanted, get_max_num_samps());
        receiver& rx = d_radio.rx;
        auto lock = d_device.lock();
        tick deadline = deadline_after(d_clock, timeout);
        size_t done = 0;
        while (done < wanted) {
            const tick now = d_clock.now();
            rx.expect_bursts();
            if (done == 0 && (rx.take_late_start() || rx.take_overflow(now))) {
                metadata.error_code =
                    rx.finished() ? codes::ERROR_CODE_LATE_COMMAND : codes::ERROR_CODE_OVERFLOW;
                return 0;
            }
            const size_t n = rx.run_length(std::min(wanted - done, get_max_num_samps()));
            tick ready = rx.finished() ? deadline
                                       : std::max(rx.next() + tick(n) + d_device.latency(),
                                                  d_transport_free);
            if (n > 0 && !rx.is_settled(n) &&
                now < ready + d_clock.ticks(longest_wait_for_a_mock_s))
                ready = std::max(ready, now + d_clock.ticks(0.0005));
            if (done > 0 && (n == 0 || rx.overran(now)))
                break;
            if (n > 0 && ready <= now) {
                if (done == 0) {
                    metadata.has_time_spec = true;
                    metadata.time_spec = d_device.to_time(rx.next() + d_radio.clock.offset());
                }
                std::vector<cf*> ports;
                for (size_t m = 0; m < d_ports; m++)
                    ports.push_back(static_cast<cf*>(buffers[m]) + done);
                rx.read(ports, n, d_radio.scene());
                metadata.end_of_burst = rx.finished();
                done += n;
                if (const double most = d_radio.chosen.transport_rate)
                    d_transport_free = ready + d_clock.ticks(double(n * d_ports) / most);
                deadline = deadline_after(d_clock, timeout);
            } else if (now >= deadline) {
                if (done == 0)
                    metadata.error_code = codes::ERROR_CODE_TIMEOUT;
                break;
            } else {
                d_radio.changed.wait_until(lock, d_clock.when(std::min(ready, deadline)));
            }
        }
        return done;
    }

private:
    handle d_device;
    radio& d_radio;
    const air_clock& d_clock;
    size_t d_ports;
    tick d_transport_free = 0;
};

class tx_streamer : public uhd::tx_streamer
{
public:
    tx_streamer(handle device, size_t ports)
        : d_device(device), d_radio(*device.self), d_clock(d_radio.clock.samples()),
          d_ports(ports)
    {
    }

    size_t get_num_channels() const override { return d_ports; }
    size_t get_max_num_samps() const override { return d_radio.tx_buffer.packet; }

    size_t send(const buffs_type& buffers, size_t samples, const uhd::tx_metadata_t& metadata,
                double timeout) override
    {
        auto lock = d_device.lock();
        size_t done = 0;
        do {
            const size_t n = std::min(samples - done, get_max_num_samps());
            if (n > 0 && !await_room(lock, n, timeout))
                break;
            tx_packet packet{{},
                             n,
                             {},
                             metadata.start_of_burst && done == 0,
                             metadata.end_of_burst && done + n == samples};
            for (size_t k = 0; k < d_ports; k++)
                packet.ports.push_back(n ? static_cast<const cf*>(buffers[k]) + done : nullptr);
            if (metadata.has_time_spec)
                set_time(packet, d_device.to_ticks(metadata.time_spec) + tick(done));
            hand_over(packet);
            done += n;
        } while (done < samples);
        return done;
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override
    {
        throw uhd::not_implemented_error("the software USRP has no RFNoC actions");
    }
#endif

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        return next_tx_event(d_device, metadata, timeout);
    }

private:
    tick on_air(tick samples) const { return tick(double(samples) * d_radio.clock.step()); }

    bool await_room(std::unique_lock<std::mutex>& lock, size_t n, double timeout)
    {
        const tick deadline = deadline_after(d_clock, timeout);
        const tick rest = std::max<tick>(d_radio.tx_buffer.held - tick(n), 0);
        const tick room = d_radio.tx.room_at(on_air(rest), d_clock.now());
        while (d_clock.now() < std::min(room, deadline))
            d_radio.changed.wait_until(lock, d_clock.when(std::min(room, deadline)));
        return room <= deadline;
    }

    void set_time(tx_packet& packet, tick device_time)
    {
        const options& chosen = d_radio.chosen;
        const tick decimation =
            std::llround(chosen.master_clock_rate / d_radio.clock.rate_hz());
        packet.time = device_time - d_radio.clock.offset();
        packet.on_a_clock_edge = device_time * decimation % chosen.device.ticks_per_clock == 0;
    }

    void hand_over(const tx_packet& packet)
    {
        const air& medium = *d_device.medium;
        const bool had_events = !d_radio.tx.events.empty();
        // A receiver that is further behind than its buffer overflows, and asks for no more.
        // It may not have been opened yet.
        const tick buffer = on_air(d_radio.tx_buffer.held);
        tick far_buffer = 0;
        for (size_t far : d_radio.far_sides)
            far_buffer = std::max<tick>(far_buffer, medium.beacon_of(far).buffer);
        d_radio.tx.accept(packet, d_clock.now() + d_device.latency(),
                          buffer + std::max({buffer, far_buffer, medium.clock.ticks(0.5)}));
        if (!had_events && !d_radio.tx.events.empty())
            d_radio.changed.notify_all();
    }

    handle d_device;
    radio& d_radio;
    const air_clock& d_clock;
    size_t d_ports;
};

} // namespace

uhd::rx_streamer::sptr make_rx_streamer(handle device, size_t ports)
{
    return std::make_shared<rx_streamer>(device, ports);
}

uhd::tx_streamer::sptr make_tx_streamer(handle device, size_t ports)
{
    return std::make_shared<tx_streamer>(device, ports);
}

bool next_tx_event(const handle& device, uhd::async_metadata_t& metadata, double timeout)
{
    using codes = uhd::async_metadata_t;
    const air_clock& clock = device.self->clock.samples();
    auto& events = device.self->tx.events;
    auto lock = device.lock();
    const tick deadline = deadline_after(clock, timeout);
    while (events.empty() || events.front().time > clock.now()) {
        if (clock.now() >= deadline)
            return false;
        const tick wake = events.empty() ? deadline : std::min(deadline, events.front().time);
        device.self->changed.wait_until(lock, clock.when(wake));
    }
    const tx_event event = events.front();
    events.pop_front();
    metadata = {};
    metadata.channel = event.port;
    metadata.has_time_spec = true;
    metadata.time_spec = device.to_time(event.time + device.self->clock.offset());
    metadata.event_code = event.kind == tx_event::late        ? codes::EVENT_CODE_TIME_ERROR
                          : event.kind == tx_event::underflow ? codes::EVENT_CODE_UNDERFLOW
                                                              : codes::EVENT_CODE_BURST_ACK;
    return true;
}

} // namespace gr::beamlink::soft_usrp
