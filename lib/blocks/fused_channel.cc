#include <gnuradio/beamlink/fused_channel.h>

#include "blocks/fused_block.h"
#include "blocks/weight_command.h"

namespace gr::beamlink
{
namespace
{

class fused_channel_impl : public fused_block<fused_channel>
{
public:
    fused_channel_impl(const channel_model::sptr& channel,
                       const std::vector<gr_complex>& tx_weights,
                       const std::vector<gr_complex>& rx_weights, std::optional<double> snr_db,
                       uint64_t seed, bool reverse, bool scheduled, long streams, long chains)
        : gr::block("fused_channel", fused_ports("streams", streams, frame_format::max_streams),
                    fused_ports("chains", chains, frame_format::max_chains)),
          fused_block(channel, tx_weights, rx_weights, snr_db, seed, reverse),
          d_tx_elements(tx_weights.size()),
          d_tx(for_all_streams(tx_weights, d_tx_elements, streams), scheduled, streams),
          d_rx(rx_weights, scheduled)
    {
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    void set_tx_weights(const std::vector<gr_complex>& weights) override
    {
        const std::lock_guard lock(d_mutex);
        d_tx.add(for_all_streams(weights, d_tx_elements, streams()), std::nullopt);
    }

    void set_rx_weights(const std::vector<gr_complex>& weights) override
    {
        const std::lock_guard lock(d_mutex);
        d_rx.add(weights, std::nullopt);
    }

    std::vector<gr_complex> tx_weights() const override
    {
        const std::lock_guard lock(d_mutex);
        return {d_tx.weights().begin(), d_tx.weights().begin() + d_tx_elements};
    }

    std::vector<gr_complex> rx_weights() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_rx.weights();
    }

    uint64_t late_commands() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_tx.late() + d_rx.late();
    }

private:
    void command(const message_reader& message)
    {
        std::optional<weight_command> tx, rx;
        if (has_weights(message, "tx_weights")) {
            tx.emplace(message, "tx_weights");
            tx->weights = for_all_streams(tx->weights, d_tx_elements, streams(),
                                          streams_in(message, streams()));
        }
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

    size_t pass(const stretch& next, size_t n) override
    {
        if ((n = admit(next, n)) > 0)
            filter(n, next.time);
        return n;
    }

    //! How much of the stretch may pass, under the weights and channel that the filter now has.
    size_t admit(const stretch& next, size_t n)
    {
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
            swap_channel();
        }
        return n;
    }

    const size_t d_tx_elements;
    mutable std::mutex d_mutex; //!< over the schedules
    kernels::weight_schedule d_tx, d_rx;
};

} // namespace

fused_channel::sptr fused_channel::make(channel_model::sptr channel,
                                        const std::vector<gr_complex>& tx_weights,
                                        const std::vector<gr_complex>& rx_weights,
                                        std::optional<double> snr_db, uint64_t seed,
                                        bool reverse, bool scheduled, long streams, long chains)
{
    return gnuradio::make_block_sptr<fused_channel_impl>(
        channel, tx_weights, rx_weights, snr_db, seed, reverse, scheduled, streams, chains);
}

} // namespace gr::beamlink
