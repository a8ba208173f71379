#include "transmitter.h"

namespace gr::beamlink::soft_usrp
{

transmitter::transmitter(const options& chosen, uint64_t key, const chains& through,
                         counters& counts)
    : d_chains(through), d_counts(counts), d_late(chosen.late, kernels::splitmix(key, 0)),
      d_underflow(chosen.underflow, kernels::splitmix(key, 1))
{
}

std::optional<tick> transmitter::accept(const tx_packet& packet, tick now)
{
    const bool first = packet.starts_burst || d_state == idle;
    if (first && packet.samples == 0 && packet.ends_burst)
        return {};
    // Packets leave in order, so one is also late if that before it has not finished.
    const tick earliest = std::max(now, d_free), start = packet.time.value_or(earliest);
    size_t kept = packet.samples;
    if (first) {
        d_counts.bursts++;
        const bool made_late = d_late.strikes_next(), made_short = d_underflow.strikes_next();
        d_state = made_late || start < earliest ? dropping : sending;
        if (d_state == dropping)
            report({tx_event::late, now});
        else if (made_short)
            report({tx_event::underflow, start + tick(kept /= 2)});
    } else if (d_state == sending && packet.samples > 0 && d_free < now) {
        report({tx_event::underflow, d_free});
        d_state = starved;
    }

    const bool on_air = d_state != dropping;
    if (on_air) {
        const size_t missed = size_t(std::max<tick>(earliest - start, 0));
        if (missed < kept) {
            radiate(packet, start, missed, kept);
            d_state = sending;
        }
        d_free = std::max(d_free, start + tick(packet.samples));
        if (packet.ends_burst)
            report({tx_event::burst_sent, d_free});
    }
    if (packet.ends_burst)
        d_state = idle;
    if (first && on_air)
        return start + tick(packet.samples / 2);
    return {};
}

void transmitter::radiate(const tx_packet& packet, tick start, size_t first, size_t last)
{
    stretch sent{start + tick(first), start + tick(last), {}};
    for (size_t k = 0; k < packet.ports.size(); k++) {
        const cf gain = d_chains.gain(k);
        for (cf& x :
             sent.elements.emplace_back(packet.ports[k] + first, packet.ports[k] + last)) {
            d_counts.clipped_tx_samples += clip(x);
            x *= gain;
        }
    }
    d_stretches.push_back(std::move(sent));
}

void transmitter::report(tx_event event)
{
    d_counts.late_bursts += event.kind == tx_event::late;
    d_counts.underflows += event.kind == tx_event::underflow;
    // As in UHD, reports that nobody reads give way to new ones.
    if (events.size() == 1000)
        events.pop_front();
    events.push_back(event);
}

tick transmitter::room_at(tick capacity) const
{
    for (auto s = d_stretches.rbegin(); s != d_stretches.rend(); ++s) {
        capacity -= s->end - s->start;
        if (capacity < 0)
            return s->start - capacity;
    }
    return 0;
}

void transmitter::radiated(size_t element, tick time, size_t n, kernels::row out) const
{
    const tick end = time + tick(n);
    auto s = std::partition_point(d_stretches.begin(), d_stretches.end(),
                                  [&](const stretch& each) { return each.end <= time; });
    for (; s != d_stretches.end() && s->start < end; ++s) {
        if (element >= s->elements.size())
            continue;
        for (tick t = std::max(time, s->start); t < std::min(end, s->end); t++) {
            const cf x = s->elements[element][t - s->start];
            out.re[t - time] = x.real();
            out.im[t - time] = x.imag();
        }
    }
}

void transmitter::forget_before(tick time)
{
    while (!d_stretches.empty() && d_stretches.front().end <= time)
        d_stretches.pop_front();
}

} // namespace gr::beamlink::soft_usrp
