#include <gnuradio/beamlink/burst_sum.h>

#include "kernels/channel/noise.h"
#include "kernels/hash.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/messages.h"
#include "blocks/noise_level.h"
#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/io_signature.h>

namespace gr::beamlink
{
namespace
{

class burst_sum_impl : public burst_sum, public link_block
{
public:
    burst_sum_impl(const element_ports& ports, const std::vector<float>& gains,
                   std::optional<double> snr_db, uint64_t seed)
        : gr::block("burst_sum", signature_for(ports, gains.size()), ports.signature()),
          d_ports(ports), d_width(ports.signature()->min_streams()), d_seed(seed),
          d_sigma(noise_sigma(snr_db)), d_rows(gains.size(), max_at_once), d_sum(1, max_at_once)
    {
        for (float gain : gains)
            d_sources.push_back({gain});
    }

    void set_snr_db(std::optional<double> snr_db) override { d_sigma = noise_sigma(snr_db); }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        for (size_t i = 0; i < d_sources.size(); i++) {
            const auto first = available.begin() + i * d_width;
            d_sources[i].ports.assign(&in[i * d_width], &in[i * d_width] + d_width);
            d_sources[i].available = *std::min_element(first, first + d_width);
            d_sources[i].taken = 0;
        }
        size_t produced = 0;
        while (produced < size_t(room) && (d_left > 0 || begin_piece(produced))) {
            size_t n = std::min<uint64_t>({room - produced, d_left, max_at_once});
            for (const source* each : d_active)
                n = std::min(n, each->available - each->taken);
            if (n == 0)
                break;
            add_up(out, produced, n);
            produced += n;
        }
        for (size_t port = 0; port < in.size(); port++)
            consume(int(port), int(d_sources[port / d_width].taken));
        return int(produced);
    }

private:
    static constexpr size_t max_at_once = 1024;

    struct source {
        float gain;
        uint64_t time = 0, left = 0; //!< of its present burst
        gr_vector_const_void_star ports = {};
        size_t available = 0, taken = 0;
    };

    static gr::io_signature::sptr signature_for(const element_ports& ports, size_t sources)
    {
        const auto one = ports.signature();
        const int count = one->min_streams() * int(sources);
        return gr::io_signature::make(count, count, one->sizeof_stream_item(0));
    }

    //! Reads the tags of the burst that comes next. A sample with none is a burst by itself.
    void begin_burst(size_t index)
    {
        source& own = d_sources[index];
        get_tags_in_window(d_found, unsigned(index * d_width), own.taken, own.taken + 1);
        own.left = 1;
        for (const gr::tag_t& tag : d_found) {
            const auto value = whole_number(tag.value);
            if (value && pmt::eq(tag.key, tag_keys::frame_time))
                own.time = std::min(*value, command_window::max_time);
            if (value && pmt::eq(tag.key, tag_keys::frame_length))
                own.left = std::clamp<uint64_t>(*value, 1, command_window::max_time);
        }
    }

    //! A piece lasts for as long as the same transmitters are on the air.
    bool begin_piece(size_t produced)
    {
        d_time = UINT64_MAX;
        for (size_t i = 0; i < d_sources.size(); i++) {
            const source& own = d_sources[i];
            if (own.left == 0 && own.taken == own.available)
                return false;
            if (own.left == 0)
                begin_burst(i);
            d_time = std::min(d_time, own.time);
        }
        d_left = UINT64_MAX;
        d_active.clear();
        d_gains.clear();
        for (source& own : d_sources) {
            d_left = std::min(d_left, own.time == d_time ? own.left : own.time - d_time);
            if (own.time == d_time) {
                d_active.push_back(&own);
                d_gains.push_back(own.gain);
            }
        }
        tag_frame(nitems_written(0) + produced, d_time, d_left);
        return true;
    }

    void add_up(gr_vector_void_star& out, size_t produced, size_t n)
    {
        const float sigma = d_sigma;
        for (size_t m = 0; m < d_ports.elements; m++) {
            for (size_t i = 0; i < d_active.size(); i++)
                d_ports.read(d_active[i]->ports, m, d_active[i]->taken, d_rows[i], n);
            kernels::mix(d_rows.data(), d_active.size(), d_gains.data(), d_sum.data(), 1, n);
            const uint64_t key =
                kernels::stream_key(d_seed, kernels::purpose::reverse_noise, m);
            if (sigma > 0)
                kernels::add_noise(d_sum[0], sigma, key, d_time, n);
            d_ports.write(d_sum[0], out, m, produced, n);
        }
        for (source* own : d_active) {
            own->taken += n;
            own->time += n;
            own->left -= n;
        }
        d_time += n;
        d_left -= n;
    }

    element_ports d_ports;
    size_t d_width; //!< the ports of each transmitter
    uint64_t d_seed;
    std::atomic<float> d_sigma;
    kernels::planar d_rows, d_sum;
    std::vector<source> d_sources;
    std::vector<source*> d_active;
    std::vector<gr_complex> d_gains; //!< of those
    std::vector<gr::tag_t> d_found;
    uint64_t d_time = 0, d_left = 0; //!< of the present piece
};

} // namespace

burst_sum::sptr burst_sum::make(long elements, const std::vector<float>& gains,
                                std::optional<double> snr_db, uint64_t seed, bool vector_stream)
{
    const size_t count =
        kernels::in_range("elements", elements, 1, channel_model::max_elements);
    kernels::in_range("the number of gains", long(gains.size()), 1, 64);
    kernels::require(
        std::all_of(gains.begin(), gains.end(), [](float gain) { return std::isfinite(gain); }),
        "the gains must be finite");
    return gnuradio::make_block_sptr<burst_sum_impl>(element_ports{count, vector_stream}, gains,
                                                     snr_db, seed);
}

} // namespace gr::beamlink
