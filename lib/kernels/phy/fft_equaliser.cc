#include "kernels/phy/equaliser.h"

#include "kernels/phy/fft.h"
#include "kernels/simd/flush_to_zero.h"
#include "kernels/simd/soft_symbols.h"
#include <algorithm>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t sizes[] = {384, 640, 1280};
// With fewer symbols to a tap, the pad's known zeros are worth too much to leave out.
constexpr size_t min_block = 256, min_symbols_to_a_tap = 8;
constexpr size_t min_taps_to_a_block = 4, max_blocks = 8;

class fft_equaliser : public equaliser
{
public:
    void run(const std::vector<cf>& taps, float noise, chain_samples y, size_t pitch,
             size_t blocks, size_t block, cf* symbols) override
    {
        const size_t count = taps.size() / y.chains;
        if (!choose(count, blocks, block))
            return d_exact->run(taps, noise, y, pitch, blocks, block, symbols);
        [[maybe_unused]] const flush_to_zero guard;
        design(taps.data(), y.chains, count, noise);
        for (size_t b = 0; b < blocks; b++)
            apply(y + b * pitch, block + count - 1, symbols + b * block, block);
    }

    void sinrs(float* out, size_t block) override
    {
        if (!d_transform)
            return d_exact->sinrs(out, block);
        std::fill_n(out, block, d_sinr);
    }

    void run_each(const cf* taps, size_t count, const float* noises, chain_samples y,
                  size_t blocks, size_t block, cf* symbols, float* sinrs) override
    {
        if (!choose(count, blocks, block))
            return d_exact->run_each(taps, count, noises, y, blocks, block, symbols, sinrs);
        [[maybe_unused]] const flush_to_zero guard;
        const size_t span = block + count - 1;
        for (size_t b = 0; b < blocks; b++) {
            design(taps + b * y.chains * count, y.chains, count, noises[b]);
            apply(y + b * span, span, symbols + b * block, block);
            std::fill_n(sinrs + b * block, block, d_sinr);
        }
    }

private:
    bool choose(size_t taps, size_t blocks, size_t block)
    {
        d_transform = nullptr;
        if (block < std::max(min_block, min_symbols_to_a_tap * taps) ||
            taps <= min_taps_to_a_block * std::min(blocks, max_blocks))
            return false;
        for (const fft& each : d_transforms)
            if (!d_transform && block + taps - 1 <= each.size())
                d_transform = &each;
        return d_transform;
    }

    void forward(const cf* x, size_t n, aligned_vector<cf>& bins)
    {
        std::fill(std::copy_n(x, n, d_time.begin()), d_time.begin() + d_transform->size(), 0);
        d_transform->forward(d_time.data(), bins.data());
    }

    void design(const cf* taps, size_t chains, size_t count, float noise)
    {
        const size_t size = d_transform->size();
        float power = 0;
        for (size_t k = 0; k < chains * count; k++)
            power += std::norm(taps[k]);
        const float scale = 1 / std::sqrt(power), ratio = std::max(noise / power, 1e-6f);
        d_filters.resize(chains * size);
        std::fill_n(d_inverses.begin(), size, 0);
        for (size_t c = 0; c < chains; c++) {
            forward(taps + c * count, count, d_bins);
            for (size_t i = 0; i < size; i++) {
                const cf bin = d_bins[i] * scale;
                d_inverses[i] += bin.real() * bin.real() + bin.imag() * bin.imag();
                d_filters[c * size + i] = std::conj(bin);
            }
        }
        for (size_t i = 0; i < size; i++)
            d_inverses[i] = 1 / (d_inverses[i] + ratio);
        for (size_t c = 0; c < chains; c++)
            for (size_t i = 0; i < size; i++)
                d_filters[c * size + i] *= d_inverses[i];
        const float error = ratio * mean(d_inverses.data(), size);
        const float bias = std::max(1 - error, 1e-6f);
        d_sinr = bias / std::max(error, 1e-6f);
        d_gain = scale / (bias * float(size));
    }

    void apply(chain_samples y, size_t samples, cf* symbols, size_t block)
    {
        const size_t size = d_transform->size();
        std::fill_n(d_sums.begin(), size, 0);
        for (size_t c = 0; c < y.chains; c++) {
            forward(y.chain(c), samples, d_bins);
            for (size_t i = 0; i < size; i++)
                d_sums[i] += d_bins[i] * d_gain * d_filters[c * size + i];
        }
        d_transform->backward(d_sums.data(), d_time.data());
        std::copy_n(d_time.begin(), block, symbols);
    }

    static constexpr size_t max_size = sizes[std::size(sizes) - 1];

    const std::unique_ptr<equaliser> d_exact = make();
    const std::vector<fft> d_transforms{std::begin(sizes), std::end(sizes)};
    const fft* d_transform = nullptr; //!< of the last run, unless that was exact
    aligned_vector<cf> d_time = aligned_vector<cf>(max_size), d_bins = d_time, d_sums = d_time;
    std::vector<cf> d_filters; //!< [chains, bins]
    std::vector<float> d_inverses = std::vector<float>(max_size);
    float d_sinr = 0, d_gain = 0;
};

} // namespace

std::unique_ptr<equaliser> equaliser::make_with_fft()
{
    return std::make_unique<fft_equaliser>();
}

} // namespace gr::beamlink::kernels
