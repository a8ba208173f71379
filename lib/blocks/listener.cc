#include "blocks/listener.h"

#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink
{
using namespace kernels;

namespace
{

template <class T>
pmt::pmt_t as_pmt(const std::vector<T>& v)
{
    if constexpr (std::is_same_v<T, float>)
        return pmt::init_f32vector(v.size(), v);
    else if constexpr (std::is_same_v<T, cf>)
        return pmt::init_c32vector(v.size(), v);
    else
        return pmt::init_u64vector(v.size(), v);
}

//! Gathers each slot of the window. Samples that never came read as zeros.
class slot_gatherer
{
public:
    slot_gatherer(const command_window& window, size_t keep) : d_window(window)
    {
        require(keep <= frame_format::max_frame_samples, "a frame would pass 16777216 samples");
        d_slot.resize(keep);
    }

    template <class Handler>
    void push(uint64_t time, const cf* samples, size_t n, Handler on_slot)
    {
        while (n > 0) {
            const uint64_t index = (time - d_window.time) / d_window.length;
            const uint64_t at = time - d_window.start_of(index);
            const size_t part = size_t(std::min<uint64_t>(n, d_window.length - at));
            if (at < d_slot.size()) {
                const size_t kept = std::min<size_t>(part, d_slot.size() - at);
                std::copy_n(samples, kept, &d_slot[at]);
                if (at + kept == d_slot.size()) {
                    on_slot(index, d_slot.data());
                    std::fill(d_slot.begin(), d_slot.end(), 0);
                }
            }
            time += part;
            samples += part;
            n -= part;
        }
    }

private:
    const command_window& d_window;
    std::vector<cf> d_slot;
};

class slot_listener : public listener
{
public:
    slot_listener(const message_reader& command, const frame_format& format)
        : listener(command), d_format(format), d_correlator(format.guard),
          d_slots(window, format.slot_samples())
    {
        command.number("length", format.slot_samples(), frame_format::max_frame_samples);
        command.number("count", 1, (size_t{1} << 24) / (format.guard + 1));
        d_taps.resize(window.count * (format.guard + 1));
        d_noise.assign(window.count, NAN);
    }

    void push(uint64_t time, const cf* samples, size_t n) override
    {
        d_slots.push(time, samples, n, [&](uint64_t index, const cf* slot) {
            const tap_estimate fit = fit_slot(d_correlator, d_format, slot);
            if (!std::isfinite(fit.noise))
                return;
            std::copy(fit.taps.begin(), fit.taps.end(), &d_taps[index * fit.taps.size()]);
            d_noise[index] = fit.noise;
        });
    }

    pmt::pmt_t report() override
    {
        return make_message({{"kind", pmt::mp("slots")},
                             {"time", pmt::from_uint64(window.time)},
                             {"taps", as_pmt(d_taps)},
                             {"noise", as_pmt(d_noise)}});
    }

private:
    frame_format d_format;
    golay_correlator d_correlator;
    slot_gatherer d_slots;
    std::vector<cf> d_taps;
    std::vector<float> d_noise;
};

//! Keeps the window's samples as they are. Samples that never came read as zeros.
class capture_listener : public listener
{
public:
    explicit capture_listener(const message_reader& command) : listener(command)
    {
        require(window.count * window.length <= max_samples,
                "a capture must be at most 4194304 samples");
        d_samples.resize(window.count * window.length);
    }

    void push(uint64_t time, const cf* samples, size_t n) override
    {
        std::copy_n(samples, n, &d_samples[time - window.time]);
    }

    pmt::pmt_t report() override
    {
        return make_message({{"kind", pmt::mp("capture")},
                             {"time", pmt::from_uint64(window.time)},
                             {"samples", as_pmt(d_samples)}});
    }

private:
    static constexpr uint64_t max_samples = uint64_t{1} << 22;

    std::vector<cf> d_samples;
};

class frame_listener : public listener
{
public:
    frame_listener(const message_reader& command, frame_decoder& decoder, frame_handler deliver)
        : listener(command), d_decoder(decoder), d_deliver(std::move(deliver))
    {
    }

    void push(uint64_t time, const cf* samples, size_t n) override
    {
        d_decoder.push(time, samples, n);
        while (auto frame = d_decoder.next())
            record(*frame);
    }

    pmt::pmt_t report() override
    {
        // An echo later than the guard runs past the window.
        if (auto frame = d_decoder.finish())
            record(*frame);
        const pmt::pmt_t fields = make_message({{"kind", pmt::mp("frames")},
                                                {"time", pmt::from_uint64(window.time)},
                                                {"received", as_pmt(d_received)},
                                                {"payload_bytes", as_pmt(d_sizes)},
                                                {"snr_db", as_pmt(d_snr_db)},
                                                {"places", as_pmt(d_places)},
                                                {"found", as_pmt(d_found)},
                                                {"starts", as_pmt(d_starts)},
                                                {"bits_per_symbol", as_pmt(d_bits)},
                                                {"codings", as_pmt(d_codings)},
                                                {"evm", as_pmt(d_evms)},
                                                {"delay_spread", as_pmt(d_spreads)},
                                                {"tap_speed", as_pmt(d_speeds)},
                                                {"first_tap", pmt::from_uint64(d_last.first)},
                                                {"taps", as_pmt(d_last.taps)}});
        return d_decoder.tracks_phase()
                   ? pmt::dict_add(fields, pmt::mp("frequency"), as_pmt(d_frequencies))
                   : fields;
    }

protected:
    void record(decoded_frame& frame)
    {
        d_snr_db.push_back(frame.channel.snr_db());
        d_spreads.push_back(frame.delay_spread);
        d_speeds.push_back(frame.speed);
        // A tap of noise may come before the slot's start, so the strongest tells the slot.
        d_last = frame.channel;
        const uint64_t peak = frame.time + strongest_window(d_last.taps, 1);
        const uint64_t place = (std::max(peak, window.time) - window.time) / window.length;
        d_places.push_back(std::min<uint64_t>(place, window.count - 1));
        const uint64_t start = window.start_of(d_places.back());
        const size_t early = start - std::min(start, frame.time);
        d_last.taps.erase(d_last.taps.begin(),
                          d_last.taps.begin() + std::min(early, d_last.taps.size()));
        d_last.first = frame.time + early - start;
        if (frame.payload) {
            d_received.push_back(frame.header.sequence);
            d_sizes.push_back(frame.payload->size());
            d_frequencies.push_back(frame.cfo);
        }
        d_found.push_back(frame.header.sequence);
        d_starts.push_back(std::max(frame.time, window.time) - window.time);
        d_bits.push_back(frame.header.modulation->bits());
        d_codings.push_back(frame.header.code->index);
        d_deliver(frame);
        d_evms.push_back(frame.evm);
    }

    frame_decoder& d_decoder;

private:
    frame_handler d_deliver;
    std::vector<uint64_t> d_received, d_sizes, d_places, d_spreads, d_found, d_starts, d_bits,
        d_codings;
    std::vector<float> d_snr_db, d_frequencies, d_speeds, d_evms;
    tap_estimate d_last;
};

//! For studies: the command gives each frame's true taps, so there is nothing to find or
//! estimate.
class known_channel_listener : public frame_listener
{
public:
    known_channel_listener(const message_reader& command, const frame_format& format,
                           frame_decoder& decoder, frame_handler deliver)
        : frame_listener(command, decoder, std::move(deliver)), d_format(format),
          d_modulation(constellation::named(command.text("modulation"))),
          d_code(coding::named(command.has("coding") ? command.text("coding") : "none")),
          d_frame_bytes(command.number("frame_bytes", 1, frame_format::max_payload_bytes)),
          d_shape(format.shape(d_frame_bytes, d_modulation.bits(), d_code)),
          d_frames(window, d_shape.samples), d_taps(command.complexes("true_taps")),
          d_noise(float(command.real("true_noise"))),
          d_body_bytes(d_modulation.bytes_for(d_shape.symbols()))
    {
        require(d_taps.size() == window.count * (format.guard + 1),
                "'true_taps' must have guard + 1 entries for each frame");
        require(window.count * d_body_bytes <= max_bodies_bytes,
                "the frames of a command with 'true_taps' may hold at most 256 MiB");
        d_bodies.resize(window.count * d_body_bytes);
    }

    void push(uint64_t time, const cf* samples, size_t n) override
    {
        d_frames.push(time, samples, n,
                      [this](uint64_t index, const cf* x) { decode(index, x); });
    }

    pmt::pmt_t report() override
    {
        return pmt::dict_add(frame_listener::report(), pmt::mp("bodies"),
                             pmt::init_u8vector(d_bodies.size(), d_bodies));
    }

private:
    void decode(uint64_t index, const cf* frame)
    {
        const auto taps = d_taps.begin() + index * (d_format.guard + 1);
        tap_estimate channel{0, {taps, taps + d_format.guard + 1}, d_noise};
        keep_strongest(channel, d_format.pad + 1);
        const cf* x = frame + channel.first;
        const auto header = d_decoder.read_header(x, channel, d_shape.header_blocks);
        // The blocks are read even if the header is lost, as their errors are what is studied.
        d_decoder.read_body(x, channel, d_modulation, d_shape);
        if (header && header->modulation == &d_modulation && header->code == &d_code &&
            header->layout.index() == 0 && header->payload_bytes <= d_frame_bytes) {
            decoded_frame decoded{*header, std::nullopt, window.start_of(index) + channel.first,
                                  channel};
            d_decoder.decode_body(x, decoded, true);
            record(decoded);
        }
        const bytes body = d_modulation.decide(d_decoder.symbols().data(), d_shape.symbols());
        std::copy(body.begin(), body.end(), &d_bodies[index * d_body_bytes]);
    }

    frame_format d_format;
    const constellation& d_modulation;
    const coding& d_code;
    size_t d_frame_bytes;
    frame_shape d_shape;
    slot_gatherer d_frames;
    std::vector<cf> d_taps;
    float d_noise;
    size_t d_body_bytes;
    bytes d_bodies;
};

} // namespace

std::unique_ptr<listener> listener::make(const message_reader& command,
                                         const frame_format& format, frame_decoder& decoder,
                                         frame_handler deliver)
{
    const std::string kind = command.text("kind");
    if (kind == "slots")
        return std::make_unique<slot_listener>(command, format);
    if (kind == "capture")
        return std::make_unique<capture_listener>(command);
    require(kind == "frames", "'kind' must be slots, capture, frames or stop");
    if (command.has("true_taps"))
        return std::make_unique<known_channel_listener>(command, format, decoder,
                                                        std::move(deliver));
    return std::make_unique<frame_listener>(command, decoder, std::move(deliver));
}

} // namespace gr::beamlink
