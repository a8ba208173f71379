#include "blocks/listener.h"

#include "kernels/require.h"
#include "blocks/slot_meter.h"
#include "blocks/streams_command.h"
#include <algorithm>
#include <deque>

namespace gr::beamlink
{
using namespace kernels;

namespace
{

class slot_listener : public listener
{
public:
    slot_listener(const message_reader& command, const frame_format& format, size_t chains)
        : listener(command), d_meter(window, format, chains)
    {
    }

    void push(uint64_t time, const cf* const* samples, size_t n) override
    {
        d_meter.push(time, samples, n);
    }

    pmt::pmt_t report() override
    {
        return d_meter.add_to(
            make_message({{"kind", pmt::mp("slots")}, {"time", pmt::from_uint64(window.time)}}),
            "");
    }

private:
    slot_meter d_meter;
};

//! Keeps the window's samples as they are. Samples that never came read as zeros.
class capture_listener : public listener
{
public:
    capture_listener(const message_reader& command, size_t chains)
        : listener(command), d_length(window.count * window.length)
    {
        require(d_length <= max_samples &&
                    d_length * chains <= message_reader::max_vector_items,
                "a capture must be at most 4194304 samples, and 16777216 on all chains");
        d_samples.resize(chains * d_length);
    }

    void push(uint64_t time, const cf* const* samples, size_t n) override
    {
        for (size_t c = 0; c < d_samples.size() / d_length; c++)
            std::copy_n(samples[c], n, &d_samples[c * d_length + time - window.time]);
    }

    pmt::pmt_t report() override
    {
        return make_message({{"kind", pmt::mp("capture")},
                             {"time", pmt::from_uint64(window.time)},
                             {"samples", as_pmt(d_samples)}});
    }

private:
    static constexpr uint64_t max_samples = uint64_t{1} << 22;

    uint64_t d_length;
    std::vector<cf> d_samples; //!< [chains, length]
};

class frame_listener : public listener
{
public:
    frame_listener(const message_reader& command, const frame_format& format,
                   frame_decoder& decoder, frame_handler deliver, const message_reader& own)
        : listener(command), d_decoder(decoder), d_deliver(std::move(deliver)),
          d_address(unsigned(own.number_or_zero("address", frame_format::max_address)))
    {
        if (window.trn_count)
            d_trn.emplace(window.trn_field(), format, decoder.chains());
    }

    void push(uint64_t time, const cf* const* samples, size_t n) override
    {
        const size_t before = size_t(
            std::min<uint64_t>(n, window.trn_time() - std::min(time, window.trn_time())));
        if (before > 0)
            push_frames(time, samples, before);
        if (before == n)
            return;
        const cf* rest[frame_format::max_chains];
        for (size_t c = 0; c < d_decoder.chains(); c++)
            rest[c] = samples[c] + before;
        d_trn->push(time + before, rest, n - before);
    }

    //! Takes all that one span has of a stream which has been parted from the others.
    void push_stream(uint64_t time, const std::vector<cf>& samples)
    {
        d_decoder.set_address(d_address);
        d_decoder.push_stream(time, samples.data(), samples.size());
        while (auto frame = d_decoder.finish())
            record(*frame);
    }

    pmt::pmt_t report() override
    {
        // An echo later than the guard runs past the window.
        while (auto frame = d_decoder.finish())
            record(*frame);
        pmt::pmt_t fields = make_message({{"kind", pmt::mp("frames")},
                                          {"time", pmt::from_uint64(window.time)},
                                          {"received", as_pmt(d_received)},
                                          {"payload_bytes", as_pmt(d_sizes)},
                                          {"snr_db", as_pmt(d_snr_db)},
                                          {"equalised_sinr_db", as_pmt(d_sinr_db)},
                                          {"places", as_pmt(d_places)},
                                          {"found", as_pmt(d_found)},
                                          {"missing_share", as_pmt(d_missing)},
                                          {"starts", as_pmt(d_starts)},
                                          {"bits_per_symbol", as_pmt(d_bits)},
                                          {"codings", as_pmt(d_codings)},
                                          {"buffer_starts", as_pmt(d_buffer_starts)},
                                          {"buffer_lengths", as_pmt(d_buffer_lengths)},
                                          {"evm", as_pmt(d_evms)},
                                          {"delay_spread", as_pmt(d_spreads)},
                                          {"tap_speed", as_pmt(d_speeds)}});
        const auto add = [&](const char* key, const pmt::pmt_t& value) {
            fields = pmt::dict_add(fields, pmt::mp(key), value);
        };
        // A tap of noise may come before the slot's start.
        const size_t early = d_last_start - std::min(d_last_start, d_last_time);
        const std::vector<cf> all = d_last.chain_taps();
        std::vector<cf> taps;
        for (size_t i = 0; i < all.size(); i++)
            if (i % d_last.delays() >= early)
                taps.push_back(all[i]);
        add("first_tap", pmt::from_uint64(d_last_time + early - d_last_start));
        add("taps", as_pmt(taps));
        add("block", pmt::from_uint64(d_last_layout.block));
        add("pad", pmt::from_uint64(d_last_layout.pad));
        if (d_last.chains > 1)
            add("chain_covariance", as_pmt(d_last.chain_covariance()));
        if (d_decoder.tracks_phase())
            add("frequency", as_pmt(d_frequencies));
        if (d_trn_announced)
            add("trn_announced", pmt::from_uint64(d_trn_announced));
        return d_trn ? d_trn->add_to(fields, "trn_") : fields;
    }

protected:
    virtual void push_frames(uint64_t time, const cf* const* samples, size_t n)
    {
        d_decoder.set_address(d_address);
        d_decoder.push(time, samples, n);
        while (auto frame = d_decoder.next())
            record(*frame);
    }

    //! Each of a frame's segments gets its own entry in every list.
    void record(decoded_frame& frame)
    {
        // The strongest tap tells the slot.
        const uint64_t peak = frame.time + strongest_window(frame.channel.powers(), 1);
        const uint64_t place = std::min(
            (std::max(peak, window.time) - window.time) / window.length, window.count - 1);
        d_last = frame.channel;
        d_last_layout = frame.header.layout;
        d_last_time = frame.time;
        d_last_start = window.start_of(place);
        d_trn_announced = frame.header.trn_count;
        for (size_t i = 0; i < frame.outcomes.size(); i++) {
            const segment& part = frame.header.segments[i];
            if (frame.outcomes[i].is_received()) {
                d_received.push_back(part.sequence);
                d_sizes.push_back(part.payload_bytes);
                d_frequencies.push_back(frame.cfo);
            }
            d_found.push_back(part.sequence);
            d_missing.push_back(frame.outcomes[i].missing_share);
            d_buffer_starts.push_back(part.range.start);
            d_buffer_lengths.push_back(part.range.length);
            d_snr_db.push_back(frame.channel.snr_db());
            d_sinr_db.push_back(frame.sinr_db);
            d_spreads.push_back(frame.delay_spread);
            d_speeds.push_back(frame.speed);
            d_places.push_back(place);
            d_starts.push_back(std::max(frame.time, window.time) - window.time);
            d_bits.push_back(frame.header.modulation->bits());
            d_codings.push_back(frame.header.code->index);
        }
        d_deliver(frame);
        d_evms.resize(d_found.size(), frame.evm);
    }

    frame_decoder& d_decoder;

private:
    frame_handler d_deliver;
    unsigned d_address, d_trn_announced = 0;
    std::optional<slot_meter> d_trn;
    std::vector<uint64_t> d_received, d_sizes, d_places, d_spreads, d_found, d_starts, d_bits,
        d_codings, d_buffer_starts, d_buffer_lengths;
    std::vector<float> d_snr_db, d_sinr_db, d_missing, d_frequencies, d_speeds, d_evms;
    tap_estimate d_last;
    body_layout d_last_layout;
    uint64_t d_last_time = 0, d_last_start = 0; //!< of that frame's first tap, and of its slot
};

//! For studies: the command gives each frame's true taps, so there is nothing to find or
//! estimate.
class known_channel_listener : public frame_listener
{
public:
    known_channel_listener(const message_reader& command, const frame_format& format,
                           frame_decoder& decoder, frame_handler deliver)
        : frame_listener(command, format, decoder, std::move(deliver), command),
          d_format(format), d_expected(expected_header(command)),
          d_modulation(*d_expected.modulation), d_shape(d_expected.shape(format)),
          d_frames(window, 1, d_shape.samples), d_taps(command.complexes("true_taps")),
          d_noise(float(command.real("true_noise"))),
          d_body_bytes(d_modulation.bytes_for(d_shape.symbols()))
    {
        require(decoder.chains() == 1, "'true_taps' needs a receiver with one RF chain");
        require(d_taps.size() == window.count * (format.guard + 1),
                "'true_taps' must have guard + 1 entries for each frame");
        require(window.count * d_body_bytes <= max_bodies_bytes,
                "the frames of a command with 'true_taps' may hold at most 256 MiB");
        d_bodies.resize(window.count * d_body_bytes);
    }

    pmt::pmt_t report() override
    {
        return pmt::dict_add(frame_listener::report(), pmt::mp("bodies"),
                             pmt::init_u8vector(d_bodies.size(), d_bodies));
    }

private:
    static frame_header expected_header(const message_reader& command)
    {
        const double rate =
            command.has("code_rate") ? command.real("code_rate") : coding::usual_nr_rate;
        const auto size =
            uint16_t(command.number("frame_bytes", 1, frame_format::max_payload_bytes));
        return frame_header::of_whole(
            size, constellation::named(command.text("modulation")),
            coding::named(command.has("coding") ? command.text("coding") : "none"), rate);
    }

    void push_frames(uint64_t time, const cf* const* samples, size_t n) override
    {
        d_frames.push(time, samples, n,
                      [this](uint64_t index, chain_samples x) { decode(index, x.first); });
    }

    void decode(uint64_t index, const cf* frame)
    {
        const auto taps = d_taps.begin() + index * (d_format.guard + 1);
        tap_estimate channel{0, {taps, taps + d_format.guard + 1}, d_noise};
        keep_strongest(channel, d_format.pad + 1);
        const cf* x = frame + channel.first;
        const auto header = d_decoder.read_header(x, channel, d_expected);
        // The blocks are read even if the header is lost, as their errors are what is studied.
        d_decoder.read_body(x, channel, d_modulation, d_shape);
        if (header && header->modulation == &d_modulation && header->code == d_expected.code &&
            header->layout.index() == 0 &&
            header->shape(d_format).body_offset == d_shape.body_offset &&
            header->shape(d_format).blocks <= d_shape.blocks) {
            decoded_frame decoded{*header, window.start_of(index) + channel.first, channel};
            d_decoder.decode_body(x, decoded, true);
            record(decoded);
        }
        const bytes body = d_modulation.decide(d_decoder.symbols().data(), d_shape.symbols());
        std::copy(body.begin(), body.end(), &d_bodies[index * d_body_bytes]);
    }

    frame_format d_format;
    frame_header d_expected;
    const constellation& d_modulation;
    frame_shape d_shape;
    slot_gatherer d_frames;
    std::vector<cf> d_taps;
    float d_noise;
    size_t d_body_bytes;
    bytes d_bodies;
};

//! Separates the streams of each span, and reports on each as on a burst of frames.
class streams_listener : public listener
{
public:
    streams_listener(const message_reader& command, const frame_format& format,
                     frame_decoder& decoder, stream_separator& separator,
                     const frame_handler& deliver)
        : listener(command), d_command(command, format), d_separator(separator),
          d_first(d_command.field_samples - format.guard),
          d_spans(window, decoder.chains(), window.length), d_sinrs_db(d_command.own.size())
    {
        for (const auto& own : d_command.own)
            d_streams.emplace_back(command, format, decoder, deliver, own.command);
    }

    void push(uint64_t time, const cf* const* samples, size_t n) override
    {
        d_spans.push(time, samples, n,
                     [this](uint64_t index, chain_samples span) { decode(index, span); });
    }

    pmt::pmt_t report() override
    {
        pmt::pmt_t all = make_message(
            {{"kind", pmt::mp("streams")}, {"time", pmt::from_uint64(window.time)}});
        for (size_t i = 0; i < d_streams.size(); i++)
            all = pmt::dict_add(all, pmt::mp(streams_command::key_of(d_command.own[i].index)),
                                pmt::dict_add(d_streams[i].report(), pmt::mp("field_sinr_db"),
                                              as_pmt(d_sinrs_db[i])));
        return all;
    }

private:
    void decode(uint64_t index, chain_samples span)
    {
        d_separator.train(span, d_command.streams, d_command.field_gain);
        std::vector<size_t> places, wanted;
        for (size_t i = 0; i < d_streams.size(); i++) {
            const float sinr_db = d_separator.sinr_db(d_command.own[i].index);
            if (!std::isfinite(sinr_db))
                continue;
            d_sinrs_db[i].push_back(sinr_db);
            places.push_back(i);
            wanted.push_back(d_command.own[i].index);
        }
        if (wanted.empty())
            return;
        const auto& parted = d_separator.separate(span, d_first, window.length, wanted);
        for (size_t i = 0; i < places.size(); i++)
            d_streams[places[i]].push_stream(window.start_of(index) + d_first, parted[i]);
    }

    streams_command d_command;
    stream_separator& d_separator;
    size_t d_first; //!< the search for a span's first frame begins in the field's last zeros
    slot_gatherer d_spans;
    std::deque<frame_listener> d_streams;
    std::vector<std::vector<float>> d_sinrs_db; //!< of each stream, in each span that had it
};

} // namespace

std::unique_ptr<listener> listener::make(const message_reader& command,
                                         const frame_format& format, frame_decoder& decoder,
                                         stream_separator& separator, frame_handler deliver)
{
    const std::string kind = command.text("kind");
    if (kind == "slots")
        return std::make_unique<slot_listener>(command, format, decoder.chains());
    if (kind == "capture")
        return std::make_unique<capture_listener>(command, decoder.chains());
    if (kind == "streams")
        return std::make_unique<streams_listener>(command, format, decoder, separator, deliver);
    require(kind == "frames", "'kind' must be slots, capture, frames, streams or stop");
    if (command.has("true_taps"))
        return std::make_unique<known_channel_listener>(command, format, decoder,
                                                        std::move(deliver));
    return std::make_unique<frame_listener>(command, format, decoder, std::move(deliver),
                                            command);
}

} // namespace gr::beamlink
