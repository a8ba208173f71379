#include "blocks/fused_air.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/fused_filter.h"
#include "kernels/hash.h"
#include "blocks/burst_command.h"
#include "blocks/link_block.h"
#include "blocks/noise_level.h"
#include <gnuradio/io_signature.h>
#include <deque>
#include <mutex>

namespace gr::beamlink
{
namespace
{

//! One end's weights through a burst or a window: one vector, or one for each slot.
struct slot_weights {
    slot_weights(const message_reader& command, const char* key, size_t elements, double first,
                 double step)
        : all(burst_weights(command, key, elements)), elements(elements), first(first),
          step(step), slots(command_window(command).weight_slots())
    {
    }

    //! Copies those of this sample, and returns for how many samples they hold.
    uint64_t at(uint64_t time, std::vector<gr_complex>& weights) const
    {
        const auto symbol = uint64_t(std::max(double(time) - first, 0.) / step);
        const size_t last = all.size() / elements - 1;
        const size_t slot = last ? std::min<size_t>(slots.slot_at(symbol), last) : 0;
        weights.assign(&all[slot * elements], &all[slot * elements] + elements);
        if (slot == last)
            return UINT64_MAX;
        const double end = first + step * double(symbol + slots.left_at(symbol));
        return uint64_t(std::max(std::ceil(end) - double(time), 1.));
    }

    std::vector<gr_complex> all;
    size_t elements;
    double first, step; //!< the sample of the first slot's start, and the samples in a symbol
    kernels::slot_grid slots;
};

class fused_air_impl : public fused_air, public link_block
{
public:
    fused_air_impl(const channel_model::sptr& channel, std::optional<double> snr_db,
                   uint64_t seed, bool reverse)
        : gr::block("fused_air", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_nt(channel->nt()), d_nr(channel->nr()), d_tx(reverse ? d_nr : d_nt, 1),
          d_rx(reverse ? d_nt : d_nr, 1),
          d_filter(channel, reverse,
                   stream_key(seed,
                              reverse ? kernels::purpose::reverse_noise
                                      : kernels::purpose::forward_noise,
                              0),
                   d_tx, d_rx),
          d_memory(kernels::memory_of(*channel)), d_sigma(noise_sigma(snr_db))
    {
        add_handler(pmt::mp("tx_command"),
                    [this](const pmt::pmt_t& m) { add_burst(message_reader(m)); });
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { add_window(message_reader(m)); });
    }

    void set_snr_db(std::optional<double> snr_db) override { d_sigma = noise_sigma(snr_db); }

    void set_channel(channel_model::sptr channel) override
    {
        kernels::require_elements(channel, d_nt, d_nr);
        const std::lock_guard lock(d_mutex);
        d_next_channel.swap(channel);
    }

    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        while (taken() < size_t(room)) {
            const stretch next = next_stretch();
            const size_t most = std::min(next.samples, room - taken());
            if (most == 0 || (!next.inside_frame && !begin_burst()))
                break;
            const size_t n = pass(static_cast<const gr_complex*>(in[0]) + taken(),
                                  static_cast<gr_complex*>(out[0]) + taken(), next.time, most);
            if (n == 0)
                break;
            d_has_begun = false;
            d_passed = next.time + n;
            take(n);
        }
        end_input();
        return taken() ? int(taken()) : wait_for_news();
    }

private:
    //! The sampler reads up to this many samples past a window's end.
    static constexpr double read_ahead = 150 * samples_per_symbol;
    //! A symbol's pulse begins this many samples before it.
    static constexpr double half_pulse = samples_per_symbol * pulse_symbols / 2 + 2;

    struct window {
        slot_weights weights;
        double end;
    };

    //! A slot ends in zeros, so the next one's weights can start with its first pulse.
    void add_burst(const message_reader& message)
    {
        if (is_stop(message))
            return;
        require_room_for_command(d_bursts.size());
        const tx_order order(message);
        const auto first = double(message.number("tx_at", 0, command_window::max_time));
        d_bursts.emplace_back(message, "tx_weights", d_tx.size(), first - half_pulse,
                              samples_per_symbol + order.drift);
    }

    void add_window(const message_reader& message)
    {
        if (is_stop(message)) {
            d_awaits_windows = false;
            return;
        }
        require_room_for_command(d_windows.size());
        const rx_order order(message);
        d_windows.push_back({{message, "rx_weights", d_rx.size(), order.at, order.step},
                             order.end() + read_ahead});
    }

    void run_again() override { d_awaits_windows = true; }

    //! The shaper makes one burst of each command. False if that has not come yet.
    bool begin_burst()
    {
        if (d_has_begun || d_bursts.empty())
            return d_has_begun;
        d_burst = std::move(d_bursts.front());
        d_bursts.pop_front();
        const std::lock_guard lock(d_mutex);
        if (d_next_channel) {
            d_memory = kernels::memory_of(*d_next_channel);
            d_filter.set_channel(std::exchange(d_next_channel, nullptr));
        }
        return d_has_begun = true;
    }

    //! Returns how many of the n samples from `time` on have gone, or 0 if a window is awaited.
    size_t pass(const gr_complex* in, gr_complex* out, uint64_t time, size_t n)
    {
        const auto silent = [&](double count) {
            n = size_t(std::min(double(n), std::ceil(count)));
            std::fill_n(out, n, 0);
            return n;
        };
        for (; !d_windows.empty() && d_windows[0].end <= double(time); d_windows.pop_front())
            // The sampler ends a window only when it sees a later sample.
            if (double(d_passed) - 1 < d_windows[0].end)
                return silent(1);
        if (d_windows.empty())
            return d_awaits_windows ? 0 : silent(double(n));
        const window& now = d_windows[0];
        const double early = now.weights.first - half_pulse - double(d_memory) - double(time);
        if (early > 0)
            return silent(early);
        n = std::min<uint64_t>({n, uint64_t(std::ceil(now.end - double(time))),
                                d_burst->at(time, d_tx), now.weights.at(time, d_rx)});
        d_filter.set_weights(d_tx, d_rx);
        d_filter.run(in, out, n, time, d_sigma);
        return n;
    }

    const size_t d_nt, d_nr;
    std::vector<gr_complex> d_tx, d_rx;
    kernels::fused_filter d_filter;
    size_t d_memory;
    std::atomic<float> d_sigma;
    std::mutex d_mutex; //!< over the next channel
    channel_model::sptr d_next_channel;
    std::deque<slot_weights> d_bursts;
    std::optional<slot_weights> d_burst;
    std::deque<window> d_windows;
    uint64_t d_passed = 0;    //!< the time after the last sample that has gone out
    bool d_has_begun = false; //!< d_burst is that of a burst whose first sample still waits
    bool d_awaits_windows = true;
};

} // namespace

fused_air::sptr fused_air::make(channel_model::sptr channel, std::optional<double> snr_db,
                                uint64_t seed, bool reverse)
{
    kernels::require(channel != nullptr, "the block needs a channel");
    return gnuradio::make_block_sptr<fused_air_impl>(channel, snr_db, seed, reverse);
}

} // namespace gr::beamlink
