#include <gnuradio/beamlink/zp_transmitter.h>

#include "blocks/convolutional_code.h"
#include "kernels/phy/frame_encoder.h"
#include "kernels/require.h"
#include "blocks/link_block.h"
#include "blocks/frames_command.h"
#include <gnuradio/io_signature.h>
#include <deque>

namespace gr::beamlink
{
namespace
{

using kernels::constellation;
using kernels::frame_header;
using kernels::require;

constexpr size_t max_backlog_bytes = size_t{64} << 20;

class zp_transmitter_impl : public zp_transmitter, public link_block
{
public:
    zp_transmitter_impl(const frame_format& format, const std::string& modulation,
                        long frame_bytes, bool scheduled, const std::string& code,
                        double code_rate)
        : gr::block("zp_transmitter", gr::io_signature::make(0, 0, 0),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_format(format), d_encoder(format, make_convolutional_code()),
          d_mcs(constellation::named(modulation), coding::named(code), code_rate),
          d_frame_bytes(kernels::in_range("frame_bytes", frame_bytes, 1,
                                          frame_format::max_payload_bytes)),
          d_scheduled(scheduled)
    {
        shape_of(d_mcs.header_for(d_frame_bytes));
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
    struct payload {
        pmt::pmt_t packet;
        size_t offset, size;
        size_t most;        //!< the size that its packet was cut to
        unsigned graph = 0; //!< of NR's code, once it has been transmitted with that
    };

    void run_again() override
    {
        // The controller tells of its end on each of its ports, after this block has gone.
        while (d_scheduled && delete_head_nowait(pmt::mp("system"))) {
        }
        d_source_ended = d_end_announced = d_stopped = false;
    }

    //! Its frames if it has any, else its `symbols` if it has any, else training slots.
    struct run {
        command_window window;
        std::optional<frames_command> frames;
        uint64_t acknowledged;
        bool echoes; //!< it reports the bits that it sent, so that block errors can be counted
        size_t done = 0;
        std::vector<gr_complex> symbols = {};
        kernels::bytes bodies = {};
        std::vector<uint64_t> blocks = {};
    };

    frame_shape shape_of(const frame_header& header) const
    {
        const frame_shape shape = header.shape(d_format);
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
        require(size / most * sizeof(payload) <= max_backlog_bytes,
                "the packet makes too many frames; use more frame_bytes");
        size_t offset = 0;
        do {
            d_payloads.push_back({packet, offset, std::min(most, size - offset), most});
            d_backlog_bytes += sizeof(payload) + d_payloads.back().size;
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
                          {"frames", pmt::from_uint64(d_oldest + d_payloads.size())},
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
        run next{command_window(message), std::nullopt, d_acknowledged,
                 kind == "frames" && message.has("true_taps")};
        size_t needs = kind == "frames" ? plan_frames(message, next) : d_format.slot_samples();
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

    //! Fills in a run's frames, and returns the samples of the longest that they could make.
    size_t plan_frames(const message_reader& message, run& next) const
    {
        const frames_command& frames = next.frames.emplace(message, next.window, d_mcs);
        const uint64_t queued = d_oldest + d_payloads.size();
        if (message.has("acknowledged"))
            next.acknowledged = message.number("acknowledged", d_acknowledged, queued);
        for (uint64_t sequence : frames.sequences())
            require(sequence >= next.acknowledged && sequence < queued,
                    "'sequences' names a frame that is not held");
        if (next.window.trn_count)
            message.number("trn_length", d_format.slot_samples(),
                           frame_format::max_frame_samples);
        if (next.echoes) {
            require(frames.is_plain(), "'true_taps' cannot go with 'block', 'pad', 'address', "
                                       "segments or a TRN field");
            require(next.window.count * echoed_bytes(frames) <= max_bodies_bytes,
                    "the frames of a command with 'true_taps' may hold at most 256 MiB");
        }
        size_t longest = 0;
        for (size_t slot = 0; slot < next.window.count; slot++) {
            const frame_header header = frames.header(slot, [&](uint64_t sequence) {
                return next.echoes ? d_frame_bytes : d_payloads[sequence - d_oldest].most;
            });
            longest = std::max(longest, shape_of(header).samples);
        }
        return longest;
    }

    size_t echoed_bytes(const frames_command& frames) const
    {
        const frame_header whole = frames.mcs().header_for(d_frame_bytes);
        return whole.modulation->bytes_for(shape_of(whole).symbols());
    }

    void release_before(uint64_t sequence)
    {
        for (; d_oldest < sequence; d_oldest++) {
            d_backlog_bytes -= sizeof(payload) + d_payloads.front().size;
            d_payloads.pop_front();
        }
    }

    payload& held(uint32_t sequence) { return d_payloads[uint32_t(sequence - d_oldest)]; }

    //! With `adds`, a payload that has been transmitted before keeps its code, and is combined.
    kernels::bytes encode(frame_header& header, bool adds)
    {
        const uint8_t* payloads[frame_format::max_segments];
        for (size_t i = 0; i < header.segments.size(); i++) {
            kernels::segment& part = header.segments[i];
            payload& own = held(part.sequence);
            size_t size = 0;
            payloads[i] = pmt::u8vector_elements(own.packet, size) + own.offset;
            part.starts_packet = own.offset == 0;
            part.ends_packet = own.offset + own.size == size;
            part.combines = adds && own.graph;
            if (part.combines)
                part.range.graph = own.graph;
            own.graph = header.code->is_nr() ? part.range.graph : 0;
        }
        d_frames_sent++;
        return d_encoder.encode(header, payloads, d_frame);
    }

    void encode_next(run& now)
    {
        frame_header header = now.frames->header(
            now.done, [this](uint64_t sequence) { return held(uint32_t(sequence)).size; });
        kernels::bytes body = encode(header, now.frames->has_segments());
        if (!now.echoes)
            return;
        body.resize(echoed_bytes(*now.frames));
        now.bodies.insert(now.bodies.end(), body.begin(), body.end());
        now.blocks.push_back(shape_of(header).blocks);
        if (now.blocks.size() == now.window.count)
            message_port_pub(
                ports::report,
                make_message({{"kind", pmt::mp("bodies")},
                              {"time", pmt::from_uint64(now.window.time)},
                              {"bodies", pmt::init_u8vector(now.bodies.size(), now.bodies)},
                              {"blocks", as_pmt(now.blocks)}}));
    }

    //! Makes and tags the frame that starts `produced` items into this call, if there is one.
    bool next_frame(size_t produced)
    {
        const uint64_t offset = nitems_written(0) + produced;
        uint64_t time = offset;
        if (d_scheduled ? d_runs.empty() : d_payloads.empty())
            return false;
        if (d_scheduled) {
            run& now = d_runs.front();
            release_before(now.acknowledged);
            const bool is_trn = now.done >= now.window.count;
            time = is_trn ? now.window.trn_field().start_of(now.done - now.window.count)
                          : now.window.start_of(now.done);
            if (now.frames && !is_trn)
                encode_next(now);
            else
                d_frame = now.symbols.empty() ? d_encoder.slot() : now.symbols;
            d_frame.resize(is_trn ? now.window.trn_length : now.window.length);
            if (++now.done == now.window.count + now.window.trn_count)
                d_runs.pop_front();
        } else {
            frame_header header = d_mcs.header_for(d_payloads.front().size);
            header.segments[0].sequence = uint32_t(d_oldest);
            encode(header, false);
            release_before(d_oldest + 1);
        }
        tag_frame(offset, time, d_frame.size());
        d_sent = 0;
        return true;
    }

    frame_format d_format;
    kernels::frame_encoder d_encoder;
    mcs_choice d_mcs;
    size_t d_frame_bytes;
    bool d_scheduled;

    std::deque<payload> d_payloads; //!< frame d_oldest, and on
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
                                          bool scheduled, const std::string& coding,
                                          double code_rate)
{
    return gnuradio::make_block_sptr<zp_transmitter_impl>(format, modulation, frame_bytes,
                                                          scheduled, coding, code_rate);
}

} // namespace gr::beamlink
