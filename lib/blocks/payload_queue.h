#pragma once

#include "kernels/require.h"
#include <gnuradio/beamlink/frame_format.h>
#include <pmt/pmt.h>
#include <deque>

namespace gr::beamlink
{

//! The packets for one far station, cut into numbered payloads and held until acknowledged.
class payload_queue
{
public:
    struct payload {
        pmt::pmt_t packet;
        size_t offset, size;
        size_t frame_bytes; //!< the size that its packet was cut to
        unsigned graph = 0; //!< of NR's code, once it has been transmitted with that
    };

    //! Throws std::invalid_argument.
    void add(const pmt::pmt_t& packet, size_t frame_bytes)
    {
        using kernels::require;
        const size_t size = pmt::length(packet);
        require(size <= frame_format::max_packet_bytes,
                "the packet is over 16 MiB; split it into smaller packets");
        require(d_bytes < max_backlog_bytes, "64 MiB of packets are waiting already; offer "
                                             "packets no faster than the link carries them");
        require(size / frame_bytes * sizeof(payload) <= max_backlog_bytes,
                "the packet makes too many frames; raise frame_bytes");
        size_t offset = 0;
        do {
            d_payloads.push_back(
                {packet, offset, std::min(frame_bytes, size - offset), frame_bytes});
            d_bytes += sizeof(payload) + d_payloads.back().size;
            offset += frame_bytes;
        } while (offset < size);
        d_packets++;
    }

    void release_before(uint64_t sequence)
    {
        for (; d_oldest < sequence; d_oldest++) {
            d_bytes -= sizeof(payload) + d_payloads.front().size;
            d_payloads.pop_front();
        }
    }

    payload& at(uint64_t sequence) { return d_payloads[uint32_t(sequence - d_oldest)]; }
    uint64_t oldest() const { return d_oldest; }
    uint64_t end() const { return d_oldest + d_payloads.size(); }
    uint64_t packets() const { return d_packets; }

    uint64_t acknowledged = 0; //!< by the last command, which may not have begun yet

private:
    static constexpr size_t max_backlog_bytes = size_t{64} << 20;

    std::deque<payload> d_payloads;
    uint64_t d_oldest = 0, d_packets = 0;
    size_t d_bytes = 0;
};

} // namespace gr::beamlink
