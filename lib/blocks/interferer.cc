#include <gnuradio/beamlink/interferer.h>

#include "kernels/channel/interference.h"
#include "kernels/hash.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/io_signature.h>
#include <algorithm>
#include <mutex>

namespace gr::beamlink
{
namespace
{

using kernels::require;

constexpr size_t interferer_piece = 512;

gr::io_signature::sptr inputs_for(const element_ports& ports, bool has_stream)
{
    const auto elements = ports.signature();
    std::vector<int> sizes(elements->max_streams(), elements->sizeof_stream_item(0));
    sizes.resize(sizes.size() + has_stream, sizeof(gr_complex));
    return gr::io_signature::makev(int(sizes.size()), int(sizes.size()), sizes);
}

class interferer_impl : public interferer, public link_block
{
public:
    interferer_impl(const element_ports& ports, bool has_stream,
                    std::vector<gr_complex> samples, double frequency, uint64_t seed)
        : gr::block("interferer", inputs_for(ports, has_stream), ports.signature()),
          d_ports(ports),
          d_has_stream(has_stream), d_signal{std::move(samples), frequency,
                                             kernels::stream_key(
                                                 seed, kernels::purpose::interference, 0)},
          d_in(ports.elements, interferer_piece), d_out(ports.elements, interferer_piece),
          d_waveform(1, interferer_piece)
    {
    }

    void set_response(const std::vector<gr_complex>& response) override
    {
        require(response.size() == d_ports.elements &&
                    std::all_of(response.begin(), response.end(), kernels::finite<float>),
                "an interferer's response must be a finite number for each element");
        const std::lock_guard lock(d_mutex);
        d_response = response;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const gr_vector_const_void_star elements(in.begin(), in.end() - d_has_stream);
        const std::lock_guard lock(d_mutex);
        begin_input(available);
        for (stretch next; taken() < size_t(room) && (next = next_stretch()).samples > 0;) {
            const size_t n = std::min({next.samples, room - taken(), interferer_piece});
            const auto* stream = static_cast<const gr_complex*>(in.back()) + taken();
            d_signal.play(d_waveform[0], next.time, n, d_has_stream ? stream : nullptr);
            d_ports.read(elements, taken(), d_in.data(), n);
            for (size_t k = 0; k < d_ports.elements; k++) {
                const kernels::row parts[] = {d_in[k], d_waveform[0]};
                const gr_complex weights[] = {1, d_response[k]};
                kernels::mix(parts, 2, weights, d_out.data() + k, 1, n);
            }
            d_ports.write(d_out.data(), out, taken(), n);
            take(n);
        }
        end_input();
        return int(taken());
    }

private:
    element_ports d_ports;
    bool d_has_stream;
    kernels::interference d_signal;
    std::vector<gr_complex> d_response;
    kernels::planar d_in, d_out, d_waveform;
    std::mutex d_mutex; //!< over d_response
};

} // namespace

interferer::sptr interferer::make(const std::vector<gr_complex>& response,
                                  const std::string& waveform,
                                  const std::vector<gr_complex>& samples, double frequency,
                                  uint64_t seed, bool vector_stream)
{
    const size_t count =
        kernels::in_range("elements", response.size(), 1, channel_model::max_elements);
    require(waveform == "noise" || waveform == "samples" || waveform == "stream",
            "an interferer's waveform must be noise, samples or stream");
    require(samples.empty() != (waveform == "samples") &&
                std::all_of(samples.begin(), samples.end(), kernels::finite<float>),
            "the waveform 'samples' needs samples, which must be finite; other waveforms take "
            "none");
    require(std::abs(frequency) <= 0.5,
            "an interferer's frequency must be within the band, -0.5 to 0.5 cycles a sample");
    auto block = gnuradio::make_block_sptr<interferer_impl>(
        element_ports{count, vector_stream}, waveform == "stream", samples, frequency, seed);
    block->set_response(response);
    return block;
}

} // namespace gr::beamlink
