#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/channel_model.h>
#include <array>
#include <deque>
#include <optional>

namespace gr::beamlink::kernels
{

/*!
 * Weight, channel and combine as one filter from each stream to each RF chain, with the noise
 * that the combiner would let through. A sample costs one product for each tap of each filter,
 * whatever the arrays' sizes.
 *
 * An echo keeps the weights that it was transmitted with, and is received with those that hold
 * when it arrives. Output does not depend on how the stream is cut into calls.
 */
class BEAMLINK_API fused_filter
{
public:
    //! The weights are the TX end's and the RX end's, so `reverse` swaps their lengths.
    fused_filter(channel_model::sptr model, bool reverse, uint64_t noise_key,
                 std::vector<cf> tx_weights, std::vector<cf> rx_weights, size_t streams = 1,
                 size_t chains = 1);

    //! These hold from the next sample on. `tx_weights` is [streams, elements], and may leave
    //! out the last streams. Several chains share `rx_weights` as awv_combine's do.
    void set_weights(const std::vector<cf>& tx_weights, const std::vector<cf>& rx_weights);
    void set_channel(channel_model::sptr model);

    //! n samples from `time` on; a jump in time is silence. Each element has noise of `sigma`.
    void run(const cf* const* streams, cf* const* chains, size_t n, uint64_t time, float sigma);
    void run(const cf* in, cf* out, size_t n, uint64_t time, float sigma)
    {
        run(&in, &out, n, time, sigma);
    }

    //! How many samples an echo may last.
    size_t memory() const { return d_memory; }

private:
    using couplings = std::vector<std::complex<double>>; //!< [streams or chains, paths]

    //! The input that went out under one weight vector. Places count samples and silence.
    struct tx_burst {
        int64_t begin;
        std::vector<cf> weights;
        couplings onto_paths = {};
        //! [chains, streams, delays] at each end of the interval; empty when stale.
        std::array<std::vector<cf>, 2> taps = {};
    };

    //! The paths of one delay, which share a filter.
    struct cluster {
        delay_filter filter;
        size_t first_tap;
        std::vector<size_t> paths;
    };

    row head(size_t stream) const { return (*d_history)[stream] + d_position; }
    size_t streams_of(const tx_burst& burst) const
    {
        return burst.weights.size() / d_tx_elements;
    }
    void seek(uint64_t time);
    void advance(size_t n);
    void enter_interval();
    void enter_step(size_t step);
    couplings couple(const std::vector<cf>& weights, bool is_rx) const;
    void forget_taps();
    void find_taps(tx_burst& burst);
    void filter_settled(size_t n);
    void filter_echoes(size_t n);

    channel_model::sptr d_model;
    channel_model::phasors d_phasors;
    const bool d_reverse;
    const uint64_t d_noise_key;
    const size_t d_streams, d_chains;
    size_t d_tx_elements = 0;

    size_t d_memory = 0, d_position = 0;
    std::unique_ptr<planar> d_history;
    planar d_output; //!< for each chain, and then for each with the taps of the interval's end
    uint64_t d_time = 0;
    int64_t d_place = 0;

    std::deque<tx_burst> d_bursts; //!< those that still have echoes, the present one last
    std::vector<cf> d_rx_weights;
    float d_rx_norm = 0;
    couplings d_from_paths;

    std::optional<channel_model::interval> d_interval;
    channel_model::gains d_gains[2];
    float d_slope = 0; //!< of the share of the interval's far end; 0 where nothing moves
    std::vector<cluster> d_clusters;
    std::vector<size_t> d_delays; //!< of the taps in use, ascending
    std::vector<row> d_delayed;
};

} // namespace gr::beamlink::kernels
