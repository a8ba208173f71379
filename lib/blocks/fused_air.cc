#include "blocks/fused_air.h"

#include "blocks/burst_command.h"
#include "blocks/fused_block.h"
#include "blocks/weight_command.h"
#include <deque>

namespace gr::beamlink
{
namespace
{

//! One end's weights through a burst or a window: one vector, or one for each slot.
struct slot_weights {
    slot_weights(const message_reader& command, const char* key, size_t elements, double first,
                 double step, size_t streams = 1)
        : all(burst_weights(command, key, elements, streams)), elements(streams * elements),
          first(first), step(step), slots(command_window(command).weight_slots())
    {
    }

    //! Copies the weights for this sample, and returns for how many samples they hold.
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
    size_t elements;    //!< in a vector, for all its streams
    double first, step; //!< the sample of the first slot's start, and the samples in a symbol
    kernels::slot_grid slots;
};

std::vector<gr_complex> ones(const channel_model& channel, bool at_a)
{
    return std::vector<gr_complex>(at_a ? channel.nt() : channel.nr(), 1);
}

class fused_air_impl : public fused_block<fused_air>
{
public:
    fused_air_impl(const channel_model::sptr& channel, std::optional<double> snr_db,
                   uint64_t seed, bool reverse, long streams, long chains)
        : gr::block("fused_air", fused_ports("streams", streams, frame_format::max_streams),
                    fused_ports("chains", chains, frame_format::max_chains)),
          fused_block(channel, ones(*channel, !reverse), ones(*channel, reverse), snr_db, seed,
                      reverse),
          d_tx(ones(*channel, !reverse)), d_rx(ones(*channel, reverse)),
          d_tx_elements(d_tx.size())
    {
        add_handler(pmt::mp("tx_command"),
                    [this](const pmt::pmt_t& m) { add_burst(message_reader(m)); });
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { add_window(message_reader(m)); });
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
        d_bursts.emplace_back(message, "tx_weights", d_tx_elements, first - half_pulse,
                              samples_per_symbol + order.drift, streams_in(message, streams()));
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
        swap_channel();
        return d_has_begun = true;
    }

    size_t pass(const stretch& next, size_t n) override
    {
        if ((!next.inside_frame && !begin_burst()) || (n = pass_into_window(next.time, n)) == 0)
            return 0;
        d_has_begun = false;
        d_passed = next.time + n;
        return n;
    }

    //! Returns how many of the n samples from `time` on have gone, or 0 if a window is awaited.
    size_t pass_into_window(uint64_t time, size_t n)
    {
        const auto silent = [&](double count) {
            n = size_t(std::min(double(n), std::ceil(count)));
            for (gr_complex* out : d_out)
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
        const double early =
            now.weights.first - half_pulse - double(d_filter.memory()) - double(time);
        if (early > 0)
            return silent(early);
        n = std::min<uint64_t>({n, uint64_t(std::ceil(now.end - double(time))),
                                d_burst->at(time, d_tx), now.weights.at(time, d_rx)});
        d_filter.set_weights(d_tx, d_rx);
        filter(n, time);
        return n;
    }

    std::vector<gr_complex> d_tx, d_rx;
    const size_t d_tx_elements;
    std::deque<slot_weights> d_bursts;
    std::optional<slot_weights> d_burst;
    std::deque<window> d_windows;
    uint64_t d_passed = 0;    //!< the time after the last sample that has gone out
    bool d_has_begun = false; //!< d_burst is that of a burst whose first sample still waits
    bool d_awaits_windows = true;
};

} // namespace

fused_air::sptr fused_air::make(channel_model::sptr channel, std::optional<double> snr_db,
                                uint64_t seed, bool reverse, long streams, long chains)
{
    kernels::require(channel != nullptr, "the block needs a channel");
    return gnuradio::make_block_sptr<fused_air_impl>(channel, snr_db, seed, reverse, streams,
                                                     chains);
}

} // namespace gr::beamlink
