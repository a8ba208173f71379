#include "listener.h"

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
    slot_gatherer(const command_window& window, size_t keep) : d_window(window), d_slot(keep) {}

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
        return make_message({{"kind", pmt::mp("frames")},
                             {"time", pmt::from_uint64(window.time)},
                             {"received", as_pmt(d_received)},
                             {"payload_bytes", as_pmt(d_sizes)},
                             {"snr_db", as_pmt(d_snr_db)},
                             {"first_tap", pmt::from_uint64(d_last.first)},
                             {"taps", as_pmt(d_last.taps)}});
    }

protected:
    void record(decoded_frame& frame)
    {
        d_snr_db.push_back(frame.channel.snr_db());
        d_last = frame.channel;
        d_last.first = (frame.time - window.time) % window.length;
        if (frame.payload) {
            d_received.push_back(frame.header.sequence);
            d_sizes.push_back(frame.payload->size());
        }
        d_deliver(frame);
    }

    frame_decoder& d_decoder;

private:
    frame_handler d_deliver;
    std::vector<uint64_t> d_received, d_sizes;
    std::vector<float> d_snr_db;
    tap_estimate d_last;
};

} // namespace

std::unique_ptr<listener> listener::make(const message_reader& command,
                                         const frame_format& format, frame_decoder& decoder,
                                         frame_handler deliver)
{
    const std::string kind = command.text("kind");
    if (kind == "slots")
        return std::make_unique<slot_listener>(command, format);
    require(kind == "frames", "'kind' must be slots, frames or stop");
    return std::make_unique<frame_listener>(command, decoder, std::move(deliver));
}

} // namespace gr::beamlink
