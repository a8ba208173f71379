#include "kernels/channel/matrix_algorithm.h"
#include "kernels/phy/fft.h"
#include "kernels/simd/streams.h"
#include <algorithm>

namespace gr::beamlink::kernels
{
namespace
{

class fft_algorithm : public matrix_algorithm
{
public:
    explicit fft_algorithm(const channel_shape& shape)
        : matrix_algorithm(shape, fft_size(shape)), d_size(fft_size(shape)), d_time(d_size),
          d_bins(d_size), d_fft(d_size), d_spectra(shape.inputs, d_size)
    {
    }

    size_t piece() const override { return d_size - d_shape.memory; }
    bool depends_on_cuts() const override { return true; }

private:
    static constexpr float huge = 1e17f;

    void transform_into(row spectrum)
    {
        d_fft.forward(d_time.data(), d_bins.data());
        split(d_bins.data(), 1, spectrum, d_size);
    }

    void load_bank(size_t bank, const std::vector<cf>& matrices) override
    {
        const size_t pairs = d_shape.inputs * d_shape.outputs;
        if (!d_banks[bank])
            d_banks[bank] = std::make_unique<planar>(pairs, d_size);
        std::fill(d_time.begin(), d_time.end(), 0);
        for (size_t pair = 0; pair < pairs; pair++) {
            for (size_t tap = 0; tap < d_delays.size(); tap++)
                d_time[d_delays[tap]] = matrices[tap * pairs + pair] / float(d_size);
            transform_into((*d_banks[bank])[pair]);
        }
    }

    void take_input(const row* in, size_t n) override
    {
        std::fill(d_time.begin() + d_shape.memory + n, d_time.end(), 0);
        for (size_t k = 0; k < d_shape.inputs; k++) {
            join(in[k] - d_shape.memory, d_time.data(), 1, d_shape.memory + n);
            transform_into(d_spectra[k]);
            if (std::abs(d_bins[0].real()) + std::abs(d_bins[0].imag()) < huge)
                continue;
            // The transform would spread one such sample over the piece, and the next frame.
            for (cf& x : d_time)
                x = std::abs(x.real()) + std::abs(x.imag()) < huge ? x : 0;
            transform_into(d_spectra[k]);
        }
    }

    void filter(size_t bank, const row* out, size_t n) override
    {
        for (size_t m = 0; m < d_shape.outputs; m++) {
            multiply_sum(d_banks[bank]->data() + m * d_shape.inputs, d_spectra.data(),
                         d_shape.inputs, d_bins.data(), d_size);
            d_fft.backward(d_bins.data(), d_time.data());
            split(&d_time[d_shape.memory], 1, out[m], n);
        }
    }

    size_t d_size;
    aligned_vector<cf> d_time, d_bins;
    fft d_fft;
    planar d_spectra;
    std::unique_ptr<planar> d_banks[2];
};

} // namespace

size_t fft_size(const channel_shape& shape)
{
    size_t size = 256;
    while (size < 3 * (shape.memory + 1))
        size *= 2;
    return size;
}

std::unique_ptr<channel_algorithm> make_fft_algorithm(const channel_shape& shape)
{
    return std::make_unique<fft_algorithm>(shape);
}

} // namespace gr::beamlink::kernels
