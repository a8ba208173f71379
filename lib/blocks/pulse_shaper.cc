#include <gnuradio/beamlink/pulse_shaper.h>

#include "kernels/simd/filters.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/burst_command.h"
#include "blocks/burst_hook.h"
#include <gnuradio/beamlink/channel_model.h>
#include <deque>
#include <utility>

namespace gr::beamlink
{
namespace
{

using kernels::pulse_interpolator;

constexpr element_ports one_stream{1, false};

class pulse_shaper_impl : public pulse_shaper, public link_block
{
public:
    pulse_shaper_impl(const element_ports& ports, double device_rate_hz, bool weights)
        : gr::block("pulse_shaper", (weights ? one_stream : ports).signature(),
                    ports.signature()),
          d_ports(ports), d_weights(weights), d_rate_hz(device_rate_hz),
          d_interpolator(ports.elements, root_raised_cosine(1),
                         root_raised_cosine(kernels::resampler::phases),
                         d_rate_hz > 0 ? full_scale_gain() : 1),
          d_unweighted(1, pulse_interpolator::piece)
    {
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    bool absorb(radio_impairments::sptr transmitter) override
    {
        auto hook = as_hook(transmitter, true, d_ports.elements);
        return hook && (d_hook = std::move(hook));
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
                d_ports.write(d_interpolator.output()[k] + (d_interpolator.first() + d_emitted),
                              out, k, produced, n);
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
        uint64_t max_symbols =
            silence ? silence : std::min<uint64_t>(next_stretch().samples, now.symbols - into);
        if (!silence && now.weights.size() > d_ports.elements)
            max_symbols = std::min(max_symbols, now.slots.left_at(into));
        const size_t n = size_t(std::min<uint64_t>(
            now.done ? d_interpolator.room() : pulse_interpolator::piece, max_symbols));
        if (n == 0)
            return false;
        if (now.done == 0)
            begin_burst(now, nitems_written(0) + produced);
        if (silence)
            for (size_t k = 0; k < d_interpolator.inputs(); k++) {
                std::fill_n(d_interpolator.input(k).re, n, 0.f);
                std::fill_n(d_interpolator.input(k).im, n, 0.f);
            }
        else
            read_symbols(in, now, n);
        d_computed = d_interpolator.run(n);
        d_emitted = 0;
        const size_t skipped = d_interpolator.first();
        // The gain keeps the link's own frames inside full scale; this is for anything else.
        for (size_t k = 0; d_rate_hz > 0 && k < d_ports.elements; k++)
            kernels::limit(d_interpolator.output()[k] + skipped, 1, d_computed);
        if (d_hook)
            d_hook->apply(d_interpolator.output(), skipped, d_computed);
        if (!silence) {
            for (const gr::tag_t& tag : users_tags(n))
                tag_outputs(tag, nitems_written(0) + produced +
                                     samples_per_symbol * (tag.offset + 1 + pulse_symbols / 2) -
                                     skipped);
            take(n);
        }
        if ((now.done += n) == now.length())
            d_bursts.pop_front();
        return true;
    }

    void read_symbols(const gr_vector_const_void_star& in, const burst& b, size_t n)
    {
        const size_t inputs = d_interpolator.inputs();
        kernels::row fresh[channel_model::max_elements];
        for (size_t k = 0; k < inputs; k++)
            fresh[k] = d_interpolator.input(k);
        if (!d_weights)
            return d_ports.read(in, taken(), fresh, n);
        if (b.weights.size() == d_ports.elements)
            return one_stream.read(in, 0, taken(), d_interpolator.input(0), n);
        const size_t slot = b.slots.slot_at(b.done - b.pad);
        one_stream.read(in, 0, taken(), d_unweighted[0], n);
        kernels::mix(d_unweighted.data(), 1, &b.weights[slot * inputs], fresh, inputs, n);
    }

    void begin_burst(const burst& b, uint64_t offset)
    {
        const pulse_interpolator::timing timing{b.delay, b.drift, b.pad + pulse_symbols / 2,
                                                b.frequency};
        const bool has_one_vector = b.weights.size() == d_ports.elements;
        d_interpolator.begin_burst(timing,
                                   has_one_vector ? b.weights : std::vector<gr_complex>());
        const int64_t slip = timing.slip(0);
        const uint64_t start = uint64_t(std::max<int64_t>(int64_t(b.start) + slip, 0));
        const uint64_t length =
            samples_per_symbol * b.length() + uint64_t(timing.slip(b.length() - 1) - slip);
        tag_frame(offset, start, length);
        if (d_hook)
            d_hook->begin_burst(int64_t(start), length);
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
    pulse_interpolator d_interpolator;
    kernels::planar d_unweighted;
    std::unique_ptr<burst_hook> d_hook;
    std::deque<burst> d_bursts;
    size_t d_computed = 0, d_emitted = 0;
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
