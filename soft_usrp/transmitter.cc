#include "transmitter.h"

#include "kernels/channel/converters.h"

namespace gr::beamlink::soft_usrp
{

transmitter::transmitter(const options& chosen, uint64_t key, radiation antennas,
                         size_t elements, const chains& through, counters& counts)
    : d_antennas(antennas), d_elements(elements), d_chains(through), d_counts(counts),
      d_late(chosen.late, kernels::splitmix(key, 0)),
      d_underflow(chosen.underflow, kernels::splitmix(key, 1))
{
    d_antennas.switch_on();
}

void transmitter::accept(const tx_packet& packet, tick now, tick in_ring)
{
    const bool first = packet.starts_burst || d_state == idle;
    if (first && packet.samples == 0 && packet.ends_burst)
        return;
    if (d_counts.bursts == 0)
        d_antennas.keep(in_ring);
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

    if (d_state != dropping) {
        const size_t missed = size_t(std::max<tick>(earliest - start, 0));
        if (missed < kept) {
            radiate(packet, start, missed, kept, first);
            d_state = sending;
        }
        d_free = std::max(d_free, start + tick(packet.samples));
        if (packet.ends_burst)
            report({tx_event::burst_sent, d_free});
    }
    if (packet.ends_burst)
        d_state = idle;
}

void transmitter::radiate(const tx_packet& packet, tick start, size_t first, size_t last,
                          bool opens)
{
    for (size_t i = first; i < last; i += radiation::longest_stretch) {
        const size_t n = std::min(last - i, radiation::longest_stretch);
        const tick middle = opens && i == first ? start + tick(packet.samples / 2) : -1;
        const auto stretch = d_antennas.begin(start + tick(i), n, middle);
        for (size_t k = 0; k < d_elements; k++) {
            const kernels::row out = d_antennas.samples(stretch, k);
            if (k < packet.ports.size()) {
                d_counts.clipped_tx_samples += kernels::digital_to_analogue(
                    packet.ports[k] + i, {d_chains.gain(k)}, out, n);
            } else {
                std::fill_n(out.re, n, 0.f);
                std::fill_n(out.im, n, 0.f);
            }
        }
        d_antennas.finish(stretch);
    }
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

} // namespace gr::beamlink::soft_usrp
