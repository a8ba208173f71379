#include <gnuradio/beamlink/zp_transmitter.h>

#include "blocks/convolutional_code.h"
#include "kernels/phy/frame_encoder.h"
#include "kernels/require.h"
#include "blocks/link_block.h"
#include "blocks/frames_command.h"
#include "blocks/payload_queue.h"
#include "blocks/streams_command.h"
#include <gnuradio/io_signature.h>
#include <deque>
#include <map>

namespace gr::beamlink
{
namespace
{

using kernels::constellation;
using kernels::frame_header;
using kernels::require;

class zp_transmitter_impl : public zp_transmitter, public link_block
{
public:
    zp_transmitter_impl(const frame_format& format, const std::string& modulation,
                        long frame_bytes, bool scheduled, const std::string& code,
                        double code_rate, int streams)
        : gr::block("zp_transmitter", gr::io_signature::make(0, 0, 0),
                    gr::io_signature::make(streams, streams, sizeof(gr_complex))),
          d_format(format), d_encoder(format, make_convolutional_code()),
          d_mcs(constellation::named(modulation), coding::named(code), code_rate),
          d_frame_bytes(kernels::in_range("frame_bytes", frame_bytes, 1,
                                          frame_format::max_payload_bytes)),
          d_scheduled(scheduled), d_frames(streams)
    {
        shape_of(d_mcs.header_for(d_frame_bytes));
        message_port_register_out(ports::report);
        add_handler(ports::packets, [this](const pmt::pmt_t& m) { queue_packet(m); });
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
        // When the packet source ends, GNU Radio would end this block at its next pause, with
        // frames still to be transmitted again.
        set_msg_handler(pmt::mp("system"),
                        [this](const pmt::pmt_t&) { d_source_ended = true; });
    }

    uint64_t frames_sent() const override { return d_frames_transmitted; }
    uint64_t rejected_messages() const override { return rejected(); }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override
    {
        const bool drained = d_source_ended && empty_p(ports::packets);
        if (d_scheduled && drained && !std::exchange(d_end_announced, true))
            announce(0);

        const std::vector<gr_complex>& frame = d_frames[0];
        size_t produced = 0;
        while (produced < size_t(room) && (d_emitted < frame.size() || next_frame(produced))) {
            const size_t n = std::min(room - produced, frame.size() - d_emitted);
            for (size_t port = 0; port < out.size(); port++) {
                gr_complex* const samples = static_cast<gr_complex*>(out[port]) + produced;
                if (d_frames[port].empty())
                    std::fill_n(samples, n, 0);
                else
                    std::copy_n(&d_frames[port][d_emitted], n, samples);
            }
            d_emitted += n;
            produced += n;
        }
        const bool over = d_scheduled ? d_stopped : drained;
        return produced == 0 && over ? int(WORK_DONE) : int(produced);
    }

private:
    void run_again() override
    {
        // The controller tells of its end on each of its ports, after this block has gone.
        while (d_scheduled && delete_head_nowait(pmt::mp("system"))) {
        }
        d_source_ended = d_end_announced = d_stopped = false;
    }

    //! The frames for one far station. In a burst of streams, `window` counts from a span's
    //! start.
    struct frame_run {
        command_window window;
        frames_command frames;
        payload_queue* queue;
        uint64_t acknowledged;
    };

    struct stream_run {
        size_t index;
        std::optional<frame_run> frames; //!< with none, it has only its slot in the field
        size_t done = 0;
    };

    //! Its frames or its streams if it has any, else its `symbols`, else training slots.
    struct run {
        command_window window;
        bool echoes; //!< it reports the bits that it transmitted, so that block errors can be
                     //!< counted
        size_t done = 0;
        std::optional<frame_run> frames = {};
        std::vector<stream_run> streams = {};
        float field_gain = 1;
        std::vector<gr_complex> symbols = {};
        kernels::bytes bodies = {};
        std::vector<uint64_t> blocks = {};
    };

    frame_shape shape_of(const frame_header& header) const
    {
        const frame_shape shape = header.shape(d_format);
        require(
            shape.samples <= frame_format::max_frame_samples,
            "a frame would exceed 16777216 samples; lower frame_bytes, or use a larger block");
        require(shape.is_allowed(), "block times pad must be at most 16777216");
        return shape;
    }

    void queue_packet(const pmt::pmt_t& pdu)
    {
        require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)),
                "the message is not a PDU of bytes; send a pair of metadata and a u8vector");
        const pmt::pmt_t meta = pmt::car(pdu);
        const auto number = [&](const char* key, size_t minimum, size_t maximum, size_t usual) {
            const bool has = pmt::is_dict(meta) && pmt::dict_has_key(meta, pmt::mp(key));
            return has ? size_t(message_reader(meta).number(key, minimum, maximum)) : usual;
        };
        const size_t user =
            number("beamlink_user", 0, d_scheduled * frame_format::max_address, 0);
        d_queues[user].add(pmt::cdr(pdu),
                           number("beamlink_frame_bytes", 1, d_frame_bytes, d_frame_bytes));
        if (d_scheduled)
            announce(user);
    }

    void announce(size_t user)
    {
        const payload_queue& queue = d_queues[user];
        const pmt::pmt_t report = make_message({{"kind", pmt::mp("queue")},
                                                {"packets", pmt::from_uint64(queue.packets())},
                                                {"frames", pmt::from_uint64(queue.end())},
                                                {"ended", pmt::from_bool(d_end_announced)}});
        message_port_pub(ports::report,
                         user ? pmt::dict_add(report, pmt::mp("user"), pmt::from_uint64(user))
                              : report);
    }

    void command(const message_reader& message)
    {
        require(
            d_scheduled,
            "the block is not scheduled, so it takes no commands; make it with scheduled=True");
        const std::string kind = message.text("kind");
        if (kind == "stop") {
            d_stopped = true;
            return;
        }
        require(kind == "slots" || kind == "capture" || kind == "frames" || kind == "symbols" ||
                    kind == "streams",
                "'kind' must be slots, capture, frames, streams, symbols or stop");
        require_room_for_command(d_runs.size());
        run next{command_window(message), kind == "frames" && message.has("true_taps")};
        size_t needs = d_format.slot_samples();
        if (kind == "frames")
            needs = longest_frame(next.frames.emplace(plan_frames(message, next.echoes)),
                                  next.echoes);
        if (kind == "streams")
            plan_streams(message, next);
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
        if (next.frames)
            next.frames->queue->acknowledged = next.frames->acknowledged;
        for (const stream_run& stream : next.streams)
            if (stream.frames)
                stream.frames->queue->acknowledged = stream.frames->acknowledged;
        d_runs.push_back(std::move(next));
    }

    frame_run plan_frames(const message_reader& message, bool echoes)
    {
        const command_window window(message);
        payload_queue& queue =
            d_queues[message.number_or_zero("user", frame_format::max_address)];
        frame_run next{window, frames_command(message, window, d_mcs), &queue,
                       queue.acknowledged};
        if (message.has("acknowledged"))
            next.acknowledged = message.number("acknowledged", queue.acknowledged, queue.end());
        for (uint64_t sequence : next.frames.sequences())
            require(sequence >= next.acknowledged && sequence < queue.end(),
                    "'sequences' names a frame that is not held: it was never queued, or is "
                    "already acknowledged");
        if (window.trn_count)
            message.number("trn_length", d_format.slot_samples(),
                           frame_format::max_frame_samples);
        if (echoes) {
            require(next.frames.is_plain(),
                    "'true_taps' cannot go with 'block', 'pad', 'address', "
                    "segments or a TRN field");
            require(window.count * echoed_bytes(next.frames) <= max_bodies_bytes,
                    "the frames of a command with 'true_taps' may hold at most 256 MiB");
        }
        return next;
    }

    //! Returns the samples in the longest frame that this run could make.
    size_t longest_frame(const frame_run& own, bool echoes) const
    {
        size_t longest = 0;
        for (size_t slot = 0; slot < own.window.count; slot++) {
            const frame_header header = own.frames.header(slot, [&](uint64_t sequence) {
                return echoes ? d_frame_bytes : own.queue->at(sequence).frame_bytes;
            });
            longest = std::max(longest, shape_of(header).samples);
        }
        return longest;
    }

    void plan_streams(const message_reader& message, run& next)
    {
        const streams_command asked(message, d_format);
        const uint64_t span = next.window.length;
        require(asked.own.size() <= d_frames.size(),
                "the block has too few outputs for the command's streams; make it with more "
                "`streams`");
        next.field_gain = asked.field_gain;
        for (const auto& [index, own] : asked.own) {
            stream_run& stream = next.streams.emplace_back(stream_run{index, std::nullopt});
            if (!own.has("sequences"))
                continue;
            const frame_run& frames = stream.frames.emplace(plan_frames(own, false));
            const uint64_t first = own.number("time", asked.field_samples, span);
            const uint64_t length = own.number("length", longest_frame(frames, false), span);
            require(!frames.window.trn_count &&
                        frames.window.count <= (span - first) / length * next.window.count,
                    "a stream's frames must fit its spans, and have no TRN field");
            for (const stream_run& other : next.streams)
                require(!other.frames || other.frames->queue != frames.queue ||
                            other.frames->acknowledged == frames.acknowledged,
                        "the streams of one user must have the same 'acknowledged'");
        }
    }

    size_t echoed_bytes(const frames_command& frames) const
    {
        const frame_header whole = frames.mcs().header_for(d_frame_bytes);
        return whole.modulation->bytes_for(shape_of(whole).symbols());
    }

    //! With `adds`, a payload that has been transmitted before keeps its code, and is combined.
    kernels::bytes encode(frame_header& header, payload_queue& queue, bool adds,
                          std::vector<gr_complex>& frame)
    {
        const uint8_t* payloads[frame_format::max_segments];
        for (size_t i = 0; i < header.segments.size(); i++) {
            kernels::segment& part = header.segments[i];
            payload_queue::payload& own = queue.at(part.sequence);
            size_t size = 0;
            payloads[i] = pmt::u8vector_elements(own.packet, size) + own.offset;
            part.starts_packet = own.offset == 0;
            part.ends_packet = own.offset + own.size == size;
            part.combines = adds && own.graph;
            if (part.combines)
                part.range.graph = own.graph;
            own.graph = header.code->is_nr() ? part.range.graph : 0;
        }
        d_frames_transmitted++;
        return d_encoder.encode(header, payloads, frame);
    }

    static frame_header header_of(const frame_run& own, size_t slot)
    {
        own.queue->release_before(own.acknowledged);
        return own.frames.header(
            slot, [&](uint64_t sequence) { return own.queue->at(sequence).size; });
    }

    //! Each stream's slot in the field, and as many of its frames as fit behind that.
    void encode_span(run& now)
    {
        for (size_t port = 0; port < now.streams.size(); port++) {
            auto& [index, own, done] = now.streams[port];
            std::vector<gr_complex>& span = d_frames[port];
            span.assign(now.window.length, 0);
            const std::vector<gr_complex> slot = d_encoder.slot();
            for (size_t i = 0; i < slot.size(); i++)
                span[index * d_format.slot_samples() + i] = now.field_gain * slot[i];
            for (size_t place = 0; own && done < own->window.count &&
                                   own->window.start_of(place + 1) <= span.size();
                 place++) {
                frame_header header = header_of(*own, done++);
                encode(header, *own->queue, own->frames.has_segments(), d_one_frame);
                std::copy(d_one_frame.begin(), d_one_frame.end(),
                          &span[own->window.start_of(place)]);
            }
        }
    }

    void encode_next(run& now)
    {
        const frame_run& own = *now.frames;
        frame_header header = header_of(own, now.done);
        kernels::bytes body =
            encode(header, *own.queue, own.frames.has_segments(), d_frames[0]);
        if (!now.echoes)
            return;
        body.resize(echoed_bytes(own.frames));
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
        payload_queue& queue = d_queues[0];
        if (d_scheduled ? d_runs.empty() : queue.oldest() == queue.end())
            return false;
        // The first is written over, so it need not be filled with zeros again.
        for (size_t port = 1; port < d_frames.size(); port++)
            d_frames[port].clear();
        std::vector<gr_complex>& frame = d_frames[0];
        if (d_scheduled) {
            run& now = d_runs.front();
            const bool is_trn = now.done >= now.window.count;
            time = is_trn ? now.window.trn_field().start_of(now.done - now.window.count)
                          : now.window.start_of(now.done);
            if (now.frames && !is_trn)
                encode_next(now);
            else if (!now.streams.empty())
                encode_span(now);
            else
                frame = now.symbols.empty() ? d_encoder.slot() : now.symbols;
            frame.resize(is_trn ? now.window.trn_length : now.window.length);
            if (++now.done == now.window.count + now.window.trn_count)
                d_runs.pop_front();
        } else {
            frame_header header = d_mcs.header_for(queue.at(queue.oldest()).size);
            header.segments[0].sequence = uint32_t(queue.oldest());
            encode(header, queue, false, frame);
            queue.release_before(queue.oldest() + 1);
        }
        tag_frame(offset, time, frame.size());
        d_emitted = 0;
        return true;
    }

    frame_format d_format;
    kernels::frame_encoder d_encoder;
    mcs_choice d_mcs;
    size_t d_frame_bytes;
    bool d_scheduled;

    std::map<size_t, payload_queue> d_queues; //!< by user, or 0 on a link of two stations
    std::deque<run> d_runs;
    bool d_source_ended = false, d_end_announced = false, d_stopped = false;

    std::vector<std::vector<gr_complex>> d_frames; //!< for each output; empty if that is silent
    std::vector<gr_complex> d_one_frame;
    size_t d_emitted = 0;
    std::atomic<uint64_t> d_frames_transmitted{0};
};

} // namespace

zp_transmitter::sptr zp_transmitter::make(const frame_format& format,
                                          const std::string& modulation, long frame_bytes,
                                          bool scheduled, const std::string& coding,
                                          double code_rate, long streams)
{
    return gnuradio::make_block_sptr<zp_transmitter_impl>(
        format, modulation, frame_bytes, scheduled, coding, code_rate,
        int(kernels::in_range("streams", streams, 1, frame_format::max_streams)));
}

} // namespace gr::beamlink
