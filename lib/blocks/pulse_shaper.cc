#include <gnuradio/beamlink/pulse_shaper.h>

#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/burst_command.h"
#include <gnuradio/beamlink/channel_model.h>
#include <cstring>
#include <deque>

namespace gr::beamlink
{
namespace
{

constexpr size_t piece = 256;

class pulse_shaper_impl : public pulse_shaper, public link_block
{
public:
    pulse_shaper_impl(const element_ports& ports, double device_rate_hz)
        : gr::block("pulse_shaper", ports.signature(), ports.signature()), d_ports(ports),
          d_rate_hz(device_rate_hz), d_symbols(ports.elements, pulse_symbols + piece),
          d_strands(samples_per_symbol, piece),
          d_samples(ports.elements, samples_per_symbol * piece)
    {
        auto pulse = root_raised_cosine(1);
        pulse.resize(samples_per_symbol * (pulse_symbols + 1));
        const float gain = d_rate_hz > 0 ? full_scale_gain() : 1;
        for (size_t strand = 0; strand < samples_per_symbol; strand++)
            for (size_t i = strand; i < pulse.size(); i += samples_per_symbol)
                d_taps.push_back(gain * pulse[i]);
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override
    {
        const bool has_work = d_sent < d_computed || (!d_bursts.empty() && silence_next() > 0);
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        size_t produced = 0;
        while (produced < size_t(room) && (d_sent < d_computed || shape_piece(in, produced))) {
            const size_t n = std::min(room - produced, d_computed - d_sent);
            for (size_t k = 0; k < d_ports.elements; k++)
                d_ports.write(d_samples[k] + d_sent, out, k, produced, n);
            d_sent += n;
            produced += n;
        }
        consume_each(int(taken()));
        if (produced == 0 && taken() == 0)
            wait_for_news();
        return int(produced);
    }

private:
    struct burst : sending_order {
        using sending_order::sending_order;
        uint64_t done = 0;
        uint64_t length() const { return 2 * pad + symbols + pulse_symbols; }
    };

    void command(const message_reader& message)
    {
        if (message.text("kind") == "stop")
            return;
        hearing_order::check_if_given(message);
        require_room_for_command(d_bursts.size());
        d_bursts.emplace_back(message);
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
        const size_t n = size_t(std::min<uint64_t>(
            piece, silence ? silence
                           : std::min<uint64_t>(next_stretch().samples,
                                                now.pad + now.symbols - now.done)));
        if (n == 0)
            return false;
        if (now.done == 0)
            tag(now, nitems_written(0) + produced);
        for (size_t k = 0; k < d_ports.elements; k++) {
            const kernels::row fresh = d_symbols[k] + pulse_symbols;
            if (silence) {
                std::fill_n(fresh.re, n, 0.f);
                std::fill_n(fresh.im, n, 0.f);
            } else {
                d_ports.read(in, k, taken(), fresh, n);
            }
            interpolate(k, n);
        }
        if (!silence)
            take(n);
        if ((now.done += n) == now.length())
            d_bursts.pop_front();
        d_computed = samples_per_symbol * n;
        d_sent = 0;
        return true;
    }

    void interpolate(size_t element, size_t n)
    {
        kernels::row past[pulse_symbols + 1];
        for (size_t i = 0; i <= pulse_symbols; i++)
            past[i] = d_symbols[element] + (pulse_symbols - i);
        kernels::mix(past, std::size(past), d_taps.data(), d_strands.data(), samples_per_symbol,
                     n);
        const kernels::row out = d_samples[element];
        for (size_t i = 0; i < samples_per_symbol * n; i++) {
            const kernels::row from =
                d_strands[i % samples_per_symbol] + i / samples_per_symbol;
            gr_complex x(*from.re, *from.im);
            // The gain keeps the link's own frames inside full scale; this is for anything
            // else.
            if (d_rate_hz > 0 && !(std::norm(x) <= 1))
                x = kernels::finite(x) ? x / (1.000001f * std::abs(x)) : 0;
            out.re[i] = x.real();
            out.im[i] = x.imag();
        }
        for (float* part : {d_symbols[element].re, d_symbols[element].im})
            std::memmove(part, part + n, pulse_symbols * sizeof(float));
    }

    void tag(const burst& b, uint64_t offset)
    {
        tag_frame(offset, b.start, samples_per_symbol * b.length());
        if (d_rate_hz == 0)
            return;
        const double seconds = std::floor(double(b.start) / d_rate_hz);
        const double fraction = (double(b.start) - seconds * d_rate_hz) / d_rate_hz;
        add_item_tag(
            0, offset, pmt::mp("tx_time"),
            pmt::make_tuple(pmt::from_uint64(uint64_t(seconds)), pmt::from_double(fraction)));
    }

    element_ports d_ports;
    double d_rate_hz;
    std::vector<gr_complex> d_taps;
    kernels::planar d_symbols, d_strands, d_samples;
    std::deque<burst> d_bursts;
    size_t d_computed = 0, d_sent = 0;
};

} // namespace

float pulse_shaper::full_scale_gain()
{
    // The worst case has 64-QAM's corner under every tap, each with the sign of that tap.
    const auto pulse = root_raised_cosine(1);
    float sums[samples_per_symbol] = {};
    for (size_t i = 0; i < pulse.size(); i++)
        sums[i % samples_per_symbol] += std::abs(pulse[i]);
    return 0.99f / (*std::max_element(std::begin(sums), std::end(sums)) * std::sqrt(98.f / 42));
}

pulse_shaper::sptr pulse_shaper::make(long elements, double device_rate_hz, bool vector_stream)
{
    check_device_rate(device_rate_hz);
    const size_t count =
        kernels::in_range("elements", elements, 1, channel_model::max_elements);
    return gnuradio::make_block_sptr<pulse_shaper_impl>(element_ports{count, vector_stream},
                                                        device_rate_hz);
}

} // namespace gr::beamlink
