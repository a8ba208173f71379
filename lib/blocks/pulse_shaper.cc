#include <gnuradio/beamlink/pulse_shaper.h>

#include "kernels/simd/filters.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/burst_command.h"
#include "blocks/radio_side.h"
#include <gnuradio/beamlink/channel_model.h>
#include <cstring>
#include <deque>
#include <utility>

namespace gr::beamlink
{
namespace
{

//! The delay is held through each piece, counted from the burst's start.
constexpr size_t piece = 256;
constexpr size_t phases = kernels::resampler::phases;
//! The pulse's span, and one symbol more, from which a burst that drifts late takes a sample.
constexpr size_t memory = pulse_symbols + 1;
constexpr element_ports one_stream{1, false};

class pulse_shaper_impl : public pulse_shaper, public link_block
{
public:
    pulse_shaper_impl(const element_ports& ports, double device_rate_hz, bool weights)
        : gr::block("pulse_shaper", (weights ? one_stream : ports).signature(),
                    ports.signature()),
          d_ports(ports), d_weights(weights), d_rate_hz(device_rate_hz),
          d_gain(d_rate_hz > 0 ? full_scale_gain() : 1), d_pulse(root_raised_cosine(1)),
          d_fine_pulse(root_raised_cosine(phases)), d_symbols(ports.elements, memory + piece),
          d_strands(samples_per_symbol, piece + 1),
          d_turns(1, samples_per_symbol * (piece + 1)),
          d_plain(1, samples_per_symbol * (piece + 1)),
          d_samples(ports.elements, samples_per_symbol * (piece + 1))
    {
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    bool absorb(radio_impairments::sptr transmitter) override
    {
        const auto side = radio_side::of(transmitter);
        if (!side || !side->transmits() || side->faults.clock_offset != 0 ||
            side->faults.clock_error != 0 ||
            side->faults.chain_gains.size() != d_ports.elements)
            return false;
        d_radio = side;
        return true;
    }

    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override
    {
        const bool has_work =
            d_emitted < d_computed || (!d_bursts.empty() && silence_next() > 0);
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        size_t produced = 0;
        while (produced < size_t(room) &&
               (d_emitted < d_computed || shape_piece(in, produced))) {
            const size_t n = std::min(room - produced, d_computed - d_emitted);
            for (size_t k = 0; k < d_ports.elements; k++)
                d_ports.write(d_samples[k] + (d_skipped + d_emitted), out, k, produced, n);
            d_emitted += n;
            produced += n;
        }
        consume_each(int(taken()));
        return produced || taken() ? int(produced) : wait_for_news();
    }

private:
    struct burst : tx_order {
        using tx_order::tx_order;
        uint64_t done = 0;
        kernels::slot_grid slots{};
        std::vector<gr_complex> weights;
        uint64_t length() const { return 2 * pad + symbols + pulse_symbols; }

        //! Of the piece that holds this symbol, in 1 / phases of a sample.
        int64_t ticks(uint64_t symbol) const
        {
            const double middle = double(symbol / piece * piece) + (piece - 1) / 2.0;
            return std::llround(phases *
                                (delay + drift * (middle - double(pad + pulse_symbols / 2))));
        }
        int64_t slip(uint64_t symbol) const
        {
            return int64_t(std::floor(double(ticks(symbol)) / phases));
        }
    };

    void command(const message_reader& message)
    {
        if (message.text("kind") == "stop")
            return;
        rx_order::check_if_given(message);
        require_room_for_command(d_bursts.size());
        burst next(message);
        if (d_weights) {
            next.weights = burst_weights(message, "tx_weights", d_ports.elements);
            next.slots = command_window(message).weight_slots();
        }
        d_bursts.push_back(std::move(next));
    }

    //! How many silent symbols come before the burst's next input, or before its end.
    uint64_t silence_next() const
    {
        const burst& b = d_bursts.front();
        return b.done < b.pad               ? b.pad - b.done
               : b.done < b.pad + b.symbols ? 0
                                            : b.length() - b.done;
    }

    //! Drops frames that no command asked for, and returns how many of the burst's next symbols
    //! will never come. Without it, one refused command would shift every later burst.
    uint64_t find_symbols(const burst& b)
    {
        const uint64_t due = b.time + b.done - b.pad;
        stretch next = next_stretch();
        for (; next.samples > 0 && next.framed && next.time < due; next = next_stretch())
            take(size_t(std::min<uint64_t>(next.samples, due - next.time)));
        return next.samples > 0 && next.framed ? std::min(next.time, b.time + b.symbols) - due
                                               : 0;
    }

    bool shape_piece(const gr_vector_const_void_star& in, size_t produced)
    {
        if (d_bursts.empty())
            return false;
        burst& now = d_bursts.front();
        const uint64_t silence = silence_next() ? silence_next() : find_symbols(now);
        const uint64_t into = now.done - now.pad;
        uint64_t most =
            silence ? silence : std::min<uint64_t>(next_stretch().samples, now.symbols - into);
        if (!silence && now.weights.size() > d_ports.elements)
            most = std::min(most, now.slots.left_at(into));
        const size_t n = size_t(std::min<uint64_t>(piece - now.done % piece, most));
        if (n == 0)
            return false;
        if (now.done == 0)
            begin_burst(now, nitems_written(0) + produced);
        const size_t skipped = now.done % piece ? samples_per_symbol : begin_piece(now);
        const size_t streams = now.weights.size() == d_ports.elements ? 1 : d_ports.elements;
        const size_t count = samples_per_symbol * (n + 1) - skipped;
        if (silence)
            for (size_t k = 0; k < streams; k++) {
                std::fill_n(d_symbols[k].re + memory, n, 0.f);
                std::fill_n(d_symbols[k].im + memory, n, 0.f);
            }
        else
            read_symbols(in, now, streams, n);
        if (now.weights.size() == d_ports.elements) {
            interpolate(d_symbols[0], d_plain[0], n, skipped, now.frequency != 0);
            kernels::mix(d_plain.data(), 1, now.weights.data(), d_samples.data(),
                         d_ports.elements, skipped + count);
        } else {
            for (size_t k = 0; k < streams; k++)
                interpolate(d_symbols[k], d_samples[k], n, skipped, now.frequency != 0);
        }
        // The gain keeps the link's own frames inside full scale; this is for anything else.
        for (size_t k = 0; d_rate_hz > 0 && k < d_ports.elements; k++)
            kernels::limit(d_samples[k] + skipped, 1, count);
        if (d_radio)
            d_radio->apply(d_samples, skipped, count);
        if (!silence) {
            for (const gr::tag_t& tag : users_tags(n))
                tag_outputs(tag, nitems_written(0) + produced +
                                     samples_per_symbol * (tag.offset + 1 + pulse_symbols / 2) -
                                     skipped);
            take(n);
        }
        if ((now.done += n) == now.length())
            d_bursts.pop_front();
        d_computed = count;
        d_in_piece += d_computed;
        d_emitted = 0;
        d_skipped = skipped;
        return true;
    }

    void read_symbols(const gr_vector_const_void_star& in, const burst& b, size_t streams,
                      size_t n)
    {
        kernels::row fresh[channel_model::max_elements];
        for (size_t k = 0; k < streams; k++)
            fresh[k] = d_symbols[k] + memory;
        if (!d_weights)
            return d_ports.read(in, taken(), fresh, n);
        if (b.weights.size() == d_ports.elements)
            return one_stream.read(in, 0, taken(), d_symbols[0] + memory, n);
        const size_t slot = b.slots.slot_at(b.done - b.pad);
        one_stream.read(in, 0, taken(), d_plain[0], n);
        kernels::mix(d_plain.data(), 1, &b.weights[slot * streams], fresh, streams, n);
    }

    //! Sets the piece's taps and phase. Returns how many of its first samples have gone out.
    size_t begin_piece(const burst& b)
    {
        const int64_t slip = b.slip(b.done), late = b.ticks(b.done) - slip * int64_t(phases);
        const bool plain = b.delay == 0 && b.drift == 0;
        const auto& pulse = plain ? d_pulse : d_fine_pulse;
        d_taps.clear();
        for (size_t strand = 0; strand < samples_per_symbol; strand++)
            for (size_t i = strand; i < samples_per_symbol * memory; i += samples_per_symbol) {
                const size_t at = plain ? i : i * phases - size_t(late);
                d_taps.push_back(at < pulse.size() ? d_gain * pulse[at] : 0);
            }
        d_phase = std::fmod(d_phase + b.frequency * double(std::exchange(d_in_piece, 0)), 1);
        return size_t(int64_t(samples_per_symbol) - (b.done ? slip - b.slip(b.done - 1) : 0));
    }

    void interpolate(kernels::row symbols, kernels::row samples, size_t n, size_t skipped,
                     bool shifts)
    {
        ptrdiff_t past[memory];
        for (size_t i = 0; i < memory; i++)
            past[i] = ptrdiff_t(pulse_symbols - i);
        static_assert(samples_per_symbol == 2);
        for (size_t strand : {0, 1})
            kernels::real_fir(symbols, past, &d_taps[strand * memory], memory,
                              d_strands[strand], n + 1);
        kernels::interleave(d_strands[0], d_strands[1], samples, n + 1);
        const kernels::row out = samples + skipped;
        const size_t count = samples_per_symbol * (n + 1) - skipped;
        if (shifts)
            kernels::rotate(out, d_turns[0] + d_in_piece,
                            gr_complex(std::polar(1.0, 2 * M_PI * d_phase)), out, count);
        for (float* part : {symbols.re, symbols.im})
            std::memmove(part, part + n, memory * sizeof(float));
    }

    void begin_burst(const burst& b, uint64_t offset)
    {
        d_phase = 0;
        d_in_piece = 0;
        for (size_t k = 0; k < d_ports.elements; k++) {
            std::fill_n(d_symbols[k].re, memory, 0.f);
            std::fill_n(d_symbols[k].im, memory, 0.f);
        }
        if (b.frequency != 0)
            kernels::tone(b.frequency, d_turns[0], samples_per_symbol * (piece + 1));
        const uint64_t start = uint64_t(std::max<int64_t>(int64_t(b.start) + b.slip(0), 0));
        const uint64_t length =
            samples_per_symbol * b.length() + uint64_t(b.slip(b.length() - 1) - b.slip(0));
        tag_frame(offset, start, length);
        if (d_radio) {
            d_radio->begin_burst(int64_t(start));
            d_radio->set_span(start, start + length);
        }
        if (d_rate_hz == 0)
            return;
        const double seconds = std::floor(double(start) / d_rate_hz);
        const double fraction = (double(start) - seconds * d_rate_hz) / d_rate_hz;
        add_item_tag(
            0, offset, pmt::mp("tx_time"),
            pmt::make_tuple(pmt::from_uint64(uint64_t(seconds)), pmt::from_double(fraction)));
    }

    element_ports d_ports;
    bool d_weights;
    double d_rate_hz;
    float d_gain;
    std::vector<float> d_pulse, d_fine_pulse, d_taps;
    double d_phase = 0;    //!< of the carrier at the piece's start, in cycles
    size_t d_in_piece = 0; //!< samples since then
    kernels::planar d_symbols, d_strands, d_turns, d_plain, d_samples;
    std::shared_ptr<radio_side> d_radio;
    std::deque<burst> d_bursts;
    size_t d_computed = 0, d_emitted = 0, d_skipped = 0;
};

} // namespace

float pulse_shaper::full_scale_gain()
{
    // The worst case has 64-QAM's corner under every tap, each with the sign of that tap.
    // That of 256-QAM is 6 % larger, but far too rare to give up power for, and is limited.
    const auto pulse = root_raised_cosine(1);
    float sums[samples_per_symbol] = {};
    for (size_t i = 0; i < pulse.size(); i++)
        sums[i % samples_per_symbol] += std::abs(pulse[i]);
    return 0.99f / (*std::max_element(std::begin(sums), std::end(sums)) * std::sqrt(98.f / 42));
}

pulse_shaper::sptr pulse_shaper::make(long elements, double device_rate_hz, bool vector_stream,
                                      bool weights)
{
    check_device_rate(device_rate_hz);
    const size_t count =
        kernels::in_range("elements", elements, 1, channel_model::max_elements);
    return gnuradio::make_block_sptr<pulse_shaper_impl>(element_ports{count, vector_stream},
                                                        device_rate_hz, weights);
}

} // namespace gr::beamlink
