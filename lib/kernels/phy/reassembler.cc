#include "kernels/phy/reassembler.h"

namespace gr::beamlink::kernels
{

std::vector<bytes> reassembler::add(const segment& part, bytes payload)
{
    std::vector<bytes> done;
    if (!d_wait) {
        append(part, payload, done);
        return done;
    }
    // Numbers wrap, so a repeat of an old frame is far ahead.
    if (uint32_t(part.sequence - d_next) < window)
        d_early.try_emplace(part.sequence, part, std::move(payload));
    while (auto frame = d_early.extract(d_next))
        append(frame.mapped().first, frame.mapped().second, done);
    return done;
}

void reassembler::append(const segment& part, const bytes& payload, std::vector<bytes>& done)
{
    if (part.starts_packet)
        d_packet.emplace();
    else if (part.sequence != d_next ||
             (d_packet && d_packet->size() + payload.size() > frame_format::max_packet_bytes))
        d_packet.reset();
    d_next = part.sequence + 1;
    if (!d_packet)
        return;
    d_packet->insert(d_packet->end(), payload.begin(), payload.end());
    if (part.ends_packet) {
        done.push_back(std::move(*d_packet));
        d_packet.reset();
    }
}

} // namespace gr::beamlink::kernels
