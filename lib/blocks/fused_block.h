#pragma once

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/fused_filter.h"
#include "kernels/hash.h"
#include "blocks/link_block.h"
#include "blocks/noise_level.h"
#include <gnuradio/beamlink/frame_format.h>
#include <gnuradio/io_signature.h>
#include <mutex>
#include <utility>

namespace gr::beamlink
{

//! The ports of a fused block's streams or RF chains.
inline gr::io_signature::sptr fused_ports(const char* name, long count, size_t limit)
{
    return element_ports{kernels::in_range(name, count, 1, limit), false}.signature();
}

//! The base of fused_channel and fused_air, which differ only in how they get their weights.
template <class Interface>
class fused_block : public Interface, public link_block
{
public:
    void set_snr_db(std::optional<double> snr_db) override { d_sigma = noise_sigma(snr_db); }

    void set_channel(channel_model::sptr channel) override
    {
        kernels::require_elements(channel, d_nt, d_nr);
        const std::lock_guard lock(d_channel_mutex);
        d_next_channel.swap(channel);
    }

    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        while (taken() < size_t(room)) {
            for (size_t s = 0; s < in.size(); s++)
                d_in[s] = static_cast<const gr_complex*>(in[s]) + taken();
            for (size_t c = 0; c < out.size(); c++)
                d_out[c] = static_cast<gr_complex*>(out[c]) + taken();
            const stretch next = next_stretch();
            const size_t n =
                next.samples ? pass(next, std::min(next.samples, room - taken())) : 0;
            if (n == 0)
                break;
            take(n);
        }
        end_input(0, d_latency);
        return taken() ? int(taken()) : wait_for_news();
    }

protected:
    fused_block(const channel_model::sptr& channel, const std::vector<gr_complex>& tx_weights,
                const std::vector<gr_complex>& rx_weights, std::optional<double> snr_db,
                uint64_t seed, bool reverse)
        : d_in(input_signature()->max_streams()), d_out(output_signature()->max_streams()),
          d_filter(channel, reverse,
                   stream_key(seed,
                              reverse ? kernels::purpose::reverse_noise
                                      : kernels::purpose::forward_noise,
                              0),
                   tx_weights, rx_weights, d_in.size(), d_out.size()),
          d_nt(channel->nt()), d_nr(channel->nr()), d_latency(channel->latency_samples()),
          d_sigma(noise_sigma(snr_db))
    {
    }

    //! Computes the output for up to n samples, and returns how many it did. 0 means that the
    //! stream must wait.
    virtual size_t pass(const stretch& next, size_t n) = 0;

    size_t streams() const { return d_in.size(); }
    void filter(size_t n, uint64_t time)
    {
        d_filter.run(d_in.data(), d_out.data(), n, time, d_sigma);
    }

    //! Call this between frames. It takes up a channel that set_channel() has left.
    void swap_channel()
    {
        const std::lock_guard lock(d_channel_mutex);
        if (!d_next_channel)
            return;
        d_latency = d_next_channel->latency_samples();
        d_filter.set_channel(std::exchange(d_next_channel, nullptr));
    }

    std::vector<const gr_complex*> d_in;
    std::vector<gr_complex*> d_out;
    kernels::fused_filter d_filter;

private:
    const size_t d_nt, d_nr;
    size_t d_latency;
    std::atomic<float> d_sigma;
    std::mutex d_channel_mutex;
    channel_model::sptr d_next_channel;
};

} // namespace gr::beamlink
