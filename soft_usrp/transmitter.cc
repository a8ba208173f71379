#include "transmitter.h"

#include <gnuradio/beamlink/channel_model.h>
#include <algorithm>
#include <utility>

namespace gr::beamlink::soft_usrp
{

transmitter::transmitter(const options& chosen, const device_clock& clock, uint64_t key,
                         radiation antennas, size_t elements, const chains& through,
                         counters& counts)
    : d_chosen(chosen), d_clock(clock), d_antennas(antennas), d_elements(elements),
      d_chains(through), d_counts(counts), d_late(chosen.late, kernels::splitmix(key, 0)),
      d_underflow(chosen.underflow, kernels::splitmix(key, 1))
{
    d_antennas.switch_on();
}

void transmitter::accept(const tx_packet& packet, tick now, tick in_ring)
{
    if (packet.samples > 0 && d_counts.bursts == 0)
        d_antennas.keep(in_ring);
    const tick start = packet.time.value_or(std::max(now, d_free));
    if (packet.samples > 0 && (packet.starts_burst || !d_in_burst))
        begin_burst(start);
    d_in_burst &= !packet.ends_burst;

    const tick arrival = std::max(now, d_held_until);
    if (d_transmitting && packet.samples > 0 && d_free < arrival) {
        report({tx_event::underflow, d_free});
        d_transmitting = false;
    }
    // The FPGA reads a packet's time only while it is idle. Packets leave in order, so one is
    // also late if that before it has not finished.
    if (!d_transmitting && packet.samples > 0) {
        const tick earliest = std::max(arrival, d_free);
        if (start < earliest || !packet.on_a_clock_edge) {
            d_counts.late_bursts += !std::exchange(d_was_late, true);
            return report({tx_event::late, std::max(earliest, start)});
        }
        end_run();
        d_switched_on = start > d_free ? start : d_switched_on;
        d_free = start;
        d_transmitting = true;
    }
    if (!d_transmitting)
        return;

    const tick middle = d_free + tick(packet.samples / 2);
    const bool is_short = std::exchange(d_cuts_short, false);
    if (is_short)
        report({tx_event::underflow, middle});
    if (packet.starts_burst)
        d_burst_middle = tick(double(middle) * d_clock.step());
    radiate(packet, d_free + d_chosen.device.filter_delay_samples, packet.samples >> is_short);
    d_free += tick(packet.samples);
    if (packet.ends_burst) {
        end_run();
        report({tx_event::burst_transmitted, d_free});
        d_transmitting = false;
    }
}

void transmitter::begin_burst(tick start)
{
    const double time_s = double(start) / d_clock.rate_hz();
    d_counts.bursts++;
    d_in_burst = true;
    d_transmitting = d_was_late = false;
    d_held_until =
        d_late.strikes_next(time_s) ? start + d_clock.samples().ticks(d_chosen.late_s) + 1 : 0;
    d_cuts_short = d_underflow.strikes_next(time_s);
    d_turn = d_chains.restart_turn(start);
}

void transmitter::radiate(const tx_packet& packet, tick start, size_t samples)
{
    const double step = d_clock.step();
    if (step != 1 && d_run_end != start) {
        end_run();
        if (!d_converter || d_converter->step() != 1 / step)
            d_converter.emplace(d_elements, 1 / step);
        const double time = double(start);
        d_air_next = std::max(d_air_next, tick(std::ceil(time * step)));
        d_converter->restart(std::max(double(d_air_next) / step - time, 0.0));
    }
    kernels::row rows[channel_model::max_elements];
    for (size_t i = 0, n; i < samples; i += n) {
        const tick time = start + tick(i);
        if (step == 1) {
            n = std::min(samples - i, radiation::longest_stretch);
            const auto stretch = begin_stretch(time, n, rows);
            to_antennas(packet, i, n, time, rows);
            d_antennas.finish(stretch);
            continue;
        }
        n = std::min(samples - i, d_converter->room());
        for (size_t k = 0; k < d_elements; k++)
            rows[k] = d_converter->input(k);
        to_antennas(packet, i, n, time, rows);
        d_converter->commit(n);
        d_run_end = time + tick(n);
        drain(d_air_next + tick(d_converter->ready()));
    }
}

void transmitter::to_antennas(const tx_packet& packet, size_t first, size_t n, tick time,
                              const kernels::row* out)
{
    const tick ramp = d_clock.samples().ticks(d_chosen.device.tx_ramp_s);
    for (size_t k = 0; k < d_elements; k++) {
        if (k >= packet.ports.size()) {
            std::fill_n(out[k].re, n, 0.f);
            std::fill_n(out[k].im, n, 0.f);
            continue;
        }
        kernels::chain_response chain = d_chains.response(k, time);
        chain.gain *= d_turn * d_chains.coupling(k);
        d_counts.clipped_tx_samples +=
            kernels::digital_to_analogue(packet.ports[k] + first, chain, out[k], n);
        for (tick i = 0; i < std::min(tick(n), d_switched_on + ramp - time); i++)
            for (float* part : {out[k].re, out[k].im})
                part[i] *= float(time + i - d_switched_on) / float(ramp);
    }
    if (d_chosen.leak_db)
        leaked.add(time, out, packet.ports.size(), n, d_clock.samples().ticks(2));
}

radiation::stretch transmitter::begin_stretch(tick air_time, size_t n, kernels::row* rows)
{
    const auto stretch = d_antennas.begin(air_time, n, std::exchange(d_burst_middle, -1));
    for (size_t k = 0; k < d_elements; k++)
        rows[k] = d_antennas.samples(stretch, k);
    return stretch;
}

void transmitter::drain(tick air_end)
{
    kernels::row rows[channel_model::max_elements];
    while (d_air_next < air_end) {
        size_t n = size_t(std::min<tick>(air_end - d_air_next, radiation::longest_stretch));
        d_converter->add_silence(std::min(d_converter->missing(n), d_converter->room()));
        n = std::min(n, d_converter->ready());
        const auto stretch = begin_stretch(d_air_next, n, rows);
        d_converter->run(rows, n);
        d_antennas.finish(stretch);
        d_air_next += tick(n);
    }
}

void transmitter::end_run()
{
    if (const auto end = std::exchange(d_run_end, std::nullopt))
        drain(tick(std::ceil(double(*end) / d_converter->step())));
}

void transmitter::report(tx_event event)
{
    d_counts.late_packets += event.kind == tx_event::late;
    d_counts.underflows += event.kind == tx_event::underflow;
    // Each channel reports for itself. As in UHD, reports that nobody reads give way to new
    // ones.
    for (; event.port < d_chains.ports(); event.port++) {
        if (events.size() == 1000)
            events.pop_front();
        events.push_back(event);
    }
}

tick transmitter::room_at(tick capacity, tick now) const
{
    const double step = d_clock.step();
    capacity = std::min(capacity, d_antennas.max_waiting());
    return tick(double(d_antennas.room_at(capacity, tick(double(now) * step))) / step);
}

} // namespace gr::beamlink::soft_usrp
