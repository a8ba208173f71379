#include <gnuradio/beamlink/fused_channel.h>

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/fused_filter.h"
#include "kernels/hash.h"
#include "blocks/link_block.h"
#include "blocks/noise_level.h"
#include "blocks/weight_command.h"
#include <gnuradio/io_signature.h>
#include <mutex>
#include <utility>

namespace gr::beamlink
{
namespace
{

using kernels::purpose;

class fused_channel_impl : public fused_channel, public link_block
{
public:
    fused_channel_impl(const channel_model::sptr& channel,
                       const std::vector<gr_complex>& tx_weights,
                       const std::vector<gr_complex>& rx_weights, std::optional<double> snr_db,
                       uint64_t seed, bool reverse, bool scheduled)
        : gr::block("fused_channel", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_filter(
              channel, reverse,
              stream_key(seed, reverse ? purpose::reverse_noise : purpose::forward_noise, 0),
              tx_weights, rx_weights),
          d_nt(channel->nt()), d_nr(channel->nr()), d_latency(channel->latency_samples()),
          d_tx(tx_weights, scheduled), d_rx(rx_weights, scheduled), d_sigma(noise_sigma(snr_db))
    {
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    void set_tx_weights(const std::vector<gr_complex>& weights) override
    {
        const std::lock_guard lock(d_mutex);
        d_tx.add(weights, std::nullopt);
    }

    void set_rx_weights(const std::vector<gr_complex>& weights) override
    {
        const std::lock_guard lock(d_mutex);
        d_rx.add(weights, std::nullopt);
    }

    std::vector<gr_complex> tx_weights() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_tx.weights();
    }

    std::vector<gr_complex> rx_weights() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_rx.weights();
    }

    void set_snr_db(std::optional<double> snr_db) override { d_sigma = noise_sigma(snr_db); }

    void set_channel(channel_model::sptr channel) override
    {
        kernels::require_elements(channel, d_nt, d_nr);
        const std::lock_guard lock(d_mutex);
        d_next_channel.swap(channel);
    }

    uint64_t late_commands() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_tx.late() + d_rx.late();
    }

    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        while (taken() < size_t(room)) {
            const stretch next = next_stretch();
            const size_t n = admit(next, std::min(next.samples, room - taken()));
            if (n == 0)
                break;
            d_filter.run(static_cast<const gr_complex*>(in[0]) + taken(),
                         static_cast<gr_complex*>(out[0]) + taken(), n, next.time, d_sigma);
            take(n);
        }
        end_input(0, d_latency);
        return taken() ? int(taken()) : wait_for_news();
    }

private:
    void command(const message_reader& message)
    {
        std::optional<weight_command> tx, rx;
        if (has_weights(message, "tx_weights"))
            tx.emplace(message, "tx_weights");
        if (has_weights(message, "rx_weights"))
            rx.emplace(message, "rx_weights");
        kernels::require(tx || rx || is_stop(message),
                         "a command needs 'tx_weights', 'rx_weights' or 'weights'");
        const std::lock_guard lock(d_mutex);
        // If the second end is going to refuse, the first must not have changed.
        if (rx)
            d_rx.check(rx->weights, rx->time, rx->slots);
        if (tx)
            tx->add_to(d_tx);
        if (rx)
            rx->add_to(d_rx);
    }

    //! How much of the stretch may pass, under the weights and channel that the filter now has.
    size_t admit(const stretch& next, size_t n)
    {
        if (n == 0)
            return 0;
        const std::lock_guard lock(d_mutex);
        const uint64_t late = d_tx.late() + d_rx.late();
        const size_t tx_covered = d_tx.pass(next.time, next.inside_frame, next.framed, n);
        n = tx_covered ? d_rx.pass(next.time, next.inside_frame, next.framed, tx_covered) : 0;
        if (n < tx_covered)
            d_tx.pass(next.time, next.inside_frame, next.framed, n);
        if (late == 0 && d_tx.late() + d_rx.late() > 0)
            d_logger->warn("a command was late, and took effect at sample {}; later ones are "
                           "only counted",
                           next.time);
        if (n > 0 && !next.inside_frame) {
            d_filter.set_weights(d_tx.weights(), d_rx.weights());
            if (d_next_channel) {
                d_latency = d_next_channel->latency_samples();
                d_filter.set_channel(std::exchange(d_next_channel, nullptr));
            }
        }
        return n;
    }

    kernels::fused_filter d_filter;
    const size_t d_nt, d_nr;
    size_t d_latency;
    mutable std::mutex d_mutex; //!< over the schedules and the next channel
    kernels::weight_schedule d_tx, d_rx;
    channel_model::sptr d_next_channel;
    std::atomic<float> d_sigma;
};

} // namespace

fused_channel::sptr fused_channel::make(channel_model::sptr channel,
                                        const std::vector<gr_complex>& tx_weights,
                                        const std::vector<gr_complex>& rx_weights,
                                        std::optional<double> snr_db, uint64_t seed,
                                        bool reverse, bool scheduled)
{
    return gnuradio::make_block_sptr<fused_channel_impl>(channel, tx_weights, rx_weights,
                                                         snr_db, seed, reverse, scheduled);
}

} // namespace gr::beamlink
