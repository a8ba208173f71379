#include <gnuradio/beamlink/zp_transmitter.h>

#include "blocks/convolutional_code.h"
#include "kernels/phy/frame_encoder.h"
#include "kernels/require.h"
#include "blocks/link_block.h"
#include "blocks/messages.h"
#include <gnuradio/io_signature.h>
#include <deque>

namespace gr::beamlink
{
namespace
{

using kernels::constellation;
using kernels::require;

constexpr size_t max_backlog_bytes = size_t{64} << 20;

class zp_transmitter_impl : public zp_transmitter, public link_block
{
public:
    zp_transmitter_impl(const frame_format& format, const std::string& modulation,
                        long frame_bytes, bool scheduled, const std::string& code)
        : gr::block("zp_transmitter", gr::io_signature::make(0, 0, 0),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_format(format), d_encoder(format, make_convolutional_code()),
          d_modulation(&constellation::named(modulation)), d_code(&coding::named(code)),
          d_frame_bytes(kernels::in_range("frame_bytes", frame_bytes, 1,
                                          frame_format::max_payload_bytes)),
          d_scheduled(scheduled)
    {
        shape_of(d_frame_bytes, *d_modulation, *d_code);
        message_port_register_out(ports::report);
        add_handler(ports::packets, [this](const pmt::pmt_t& m) { queue_packet(m); });
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
        // When the packet source ends, GNU Radio would end this block at its next pause, with
        // frames still to be sent again.
        set_msg_handler(pmt::mp("system"),
                        [this](const pmt::pmt_t&) { d_source_ended = true; });
    }

    uint64_t frames_sent() const override { return d_frames_sent; }
    uint64_t rejected_messages() const override { return rejected(); }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override
    {
        const bool drained = d_source_ended && empty_p(ports::packets);
        if (d_scheduled && drained && !std::exchange(d_end_announced, true))
            announce();

        auto* samples = static_cast<gr_complex*>(out[0]);
        size_t produced = 0;
        while (produced < size_t(room) && (d_sent < d_frame.size() || next_frame(produced))) {
            const size_t n = std::min(room - produced, d_frame.size() - d_sent);
            std::copy_n(&d_frame[d_sent], n, samples + produced);
            d_sent += n;
            produced += n;
        }
        const bool over = d_scheduled ? d_stopped : drained;
        return produced == 0 && over ? int(WORK_DONE) : int(produced);
    }

private:
    struct segment {
        pmt::pmt_t packet;
        size_t offset, size;
        size_t most; //!< the size that its packet was cut to
    };

    void run_again() override
    {
        // The controller tells of its end on each of its ports, after this block has gone.
        while (d_scheduled && delete_head_nowait(pmt::mp("system"))) {
        }
        d_source_ended = d_end_announced = d_stopped = false;
    }

    //! Frames if it has `sequences`, else its `symbols` if it has any, else training slots.
    struct run {
        command_window window;
        std::vector<uint64_t> sequences;
        const constellation* modulation;
        const coding* code;
        uint64_t acknowledged;
        bool echoes; //!< it reports the bits that it sent, so that block errors can be counted
        body_layout layout = {};
        size_t done = 0;
        std::vector<gr_complex> symbols = {};
        kernels::bytes bodies = {};
        std::vector<uint64_t> blocks = {};
    };

    frame_shape shape_of(size_t bytes, const constellation& modulation, const coding& code,
                         const body_layout& layout = {}) const
    {
        const frame_shape shape = d_format.shape(bytes, modulation.bits(), code, layout);
        require(shape.samples <= frame_format::max_frame_samples,
                "a frame would pass 16777216 samples; use fewer frame_bytes or a larger block");
        require(shape.is_allowed(), "block times pad must be at most 16777216");
        return shape;
    }

    void queue_packet(const pmt::pmt_t& pdu)
    {
        require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)),
                "it is not a PDU of bytes");
        const pmt::pmt_t packet = pmt::cdr(pdu);
        const size_t size = pmt::length(packet);
        require(size <= frame_format::max_packet_bytes, "the packet is over 16 MiB");
        require(d_backlog_bytes < max_backlog_bytes, "64 MiB of packets are waiting already");
        size_t most = d_frame_bytes;
        const pmt::pmt_t meta = pmt::car(pdu), key = pmt::mp("beamlink_frame_bytes");
        if (pmt::is_dict(meta) && pmt::dict_has_key(meta, key))
            most = message_reader(meta).number("beamlink_frame_bytes", 1, d_frame_bytes);
        require(size / most * sizeof(segment) <= max_backlog_bytes,
                "the packet makes too many frames; use more frame_bytes");
        size_t offset = 0;
        do {
            d_segments.push_back({packet, offset, std::min(most, size - offset), most});
            d_backlog_bytes += sizeof(segment) + d_segments.back().size;
            offset += most;
        } while (offset < size);
        d_packets++;
        if (d_scheduled)
            announce();
    }

    void announce()
    {
        message_port_pub(
            ports::report,
            make_message({{"kind", pmt::mp("queue")},
                          {"packets", pmt::from_uint64(d_packets)},
                          {"frames", pmt::from_uint64(d_oldest + d_segments.size())},
                          {"ended", pmt::from_bool(d_end_announced)}}));
    }

    void command(const message_reader& message)
    {
        require(d_scheduled, "the block is not scheduled");
        const std::string kind = message.text("kind");
        if (kind == "stop") {
            d_stopped = true;
            return;
        }
        require(kind == "slots" || kind == "capture" || kind == "frames" || kind == "symbols",
                "'kind' must be slots, capture, frames, symbols or stop");
        require_room_for_command(d_runs.size());
        run next{command_window(message),
                 {},
                 d_modulation,
                 d_code,
                 d_acknowledged,
                 kind == "frames" && message.has("true_taps")};
        size_t needs = d_format.slot_samples();
        if (kind == "frames") {
            if (message.has("modulation"))
                next.modulation = &constellation::named(message.text("modulation"));
            if (message.has("coding"))
                next.code = &coding::named(message.text("coding"));
            if (message.has("block"))
                next.layout.block = message.number("block", 0, frame_format::max_block);
            if (message.has("pad"))
                next.layout.pad = message.number("pad", 0, frame_format::max_guard);
            require(next.layout.index() == 0 || !next.echoes,
                    "'block' and 'pad' cannot go with 'true_taps'");
            const size_t symbols =
                shape_of(d_frame_bytes, *next.modulation, *next.code, next.layout).symbols();
            require(!next.echoes || next.window.count * next.modulation->bytes_for(symbols) <=
                                        max_bodies_bytes,
                    "the frames of a command with 'true_taps' may hold at most 256 MiB");
            const uint64_t queued = d_oldest + d_segments.size();
            if (message.has("acknowledged"))
                next.acknowledged = message.number("acknowledged", d_acknowledged, queued);
            next.sequences = message.numbers("sequences");
            require(next.sequences.size() == next.window.count,
                    "'sequences' must have 'count' entries");
            size_t longest = next.echoes ? d_frame_bytes : 0;
            for (uint64_t sequence : next.sequences) {
                require(sequence >= next.acknowledged && sequence < queued,
                        "'sequences' names a frame that is not held");
                longest = std::max(longest, d_segments[sequence - d_oldest].most);
            }
            needs = shape_of(longest, *next.modulation, *next.code, next.layout).samples;
        }
        if (kind == "symbols") {
            next.symbols = message.complexes("symbols");
            needs = next.symbols.size();
            require(needs > 0 && std::all_of(next.symbols.begin(), next.symbols.end(),
                                             kernels::finite<float>),
                    "'symbols' must be finite, and at least one");
        }
        if (kind == "capture" && message.has("tx_count"))
            next.window.count = message.number("tx_count", 1, command_window::max_count);
        const bool own_length = kind == "capture" && message.has("tx_length");
        next.window.length = message.number(own_length ? "tx_length" : "length", needs,
                                            frame_format::max_frame_samples);
        d_acknowledged = next.acknowledged;
        d_runs.push_back(std::move(next));
    }

    void release_before(uint64_t sequence)
    {
        for (; d_oldest < sequence; d_oldest++) {
            d_backlog_bytes -= sizeof(segment) + d_segments.front().size;
            d_segments.pop_front();
        }
    }

    kernels::bytes encode(uint64_t sequence, const constellation& modulation,
                          const coding& code, const body_layout& layout = {})
    {
        const segment& part = d_segments[sequence - d_oldest];
        size_t size = 0;
        const uint8_t* packet = pmt::u8vector_elements(part.packet, size);
        d_frames_sent++;
        return d_encoder.encode({uint32_t(sequence), uint16_t(part.size), &modulation,
                                 part.offset == 0, part.offset + part.size == size, &code,
                                 layout},
                                packet + part.offset, d_frame);
    }

    void encode_next(run& now)
    {
        const uint64_t sequence = now.sequences[now.done];
        kernels::bytes body = encode(sequence, *now.modulation, *now.code, now.layout);
        if (!now.echoes)
            return;
        const auto shape = [&](size_t bytes) {
            return shape_of(bytes, *now.modulation, *now.code);
        };
        body.resize(now.modulation->bytes_for(shape(d_frame_bytes).symbols()));
        now.bodies.insert(now.bodies.end(), body.begin(), body.end());
        now.blocks.push_back(shape(d_segments[sequence - d_oldest].size).blocks);
        if (now.blocks.size() == now.window.count)
            message_port_pub(
                ports::report,
                make_message({{"kind", pmt::mp("bodies")},
                              {"time", pmt::from_uint64(now.window.time)},
                              {"bodies", pmt::init_u8vector(now.bodies.size(), now.bodies)},
                              {"blocks", pmt::init_u64vector(now.blocks.size(), now.blocks)}}));
    }

    //! Makes and tags the frame that starts `produced` items into this call, if there is one.
    bool next_frame(size_t produced)
    {
        const uint64_t offset = nitems_written(0) + produced;
        uint64_t time = offset;
        if (d_scheduled ? d_runs.empty() : d_segments.empty())
            return false;
        if (d_scheduled) {
            run& now = d_runs.front();
            release_before(now.acknowledged);
            time = now.window.start_of(now.done);
            if (now.sequences.empty())
                d_frame = now.symbols.empty() ? d_encoder.slot() : now.symbols;
            else
                encode_next(now);
            d_frame.resize(now.window.length);
            if (++now.done == now.window.count)
                d_runs.pop_front();
        } else {
            encode(d_oldest, *d_modulation, *d_code);
            release_before(d_oldest + 1);
        }
        tag_frame(offset, time, d_frame.size());
        d_sent = 0;
        return true;
    }

    frame_format d_format;
    kernels::frame_encoder d_encoder;
    const constellation* d_modulation;
    const coding* d_code;
    size_t d_frame_bytes;
    bool d_scheduled;

    std::deque<segment> d_segments; //!< frame d_oldest, and on
    uint64_t d_oldest = 0, d_acknowledged = 0, d_packets = 0;
    size_t d_backlog_bytes = 0;
    std::deque<run> d_runs;
    bool d_source_ended = false, d_end_announced = false, d_stopped = false;

    std::vector<gr_complex> d_frame;
    size_t d_sent = 0;
    std::atomic<uint64_t> d_frames_sent{0};
};

} // namespace

zp_transmitter::sptr zp_transmitter::make(const frame_format& format,
                                          const std::string& modulation, long frame_bytes,
                                          bool scheduled, const std::string& coding)
{
    return gnuradio::make_block_sptr<zp_transmitter_impl>(format, modulation, frame_bytes,
                                                          scheduled, coding);
}

} // namespace gr::beamlink
