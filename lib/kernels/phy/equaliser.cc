#include "kernels/phy/equaliser.h"
#include "kernels/simd/flush_to_zero.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/equaliser.cc"
#include <hwy/foreach_target.h>
#include "kernels/phy/mmse-inl.h"
#include "kernels/simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

class lane_equaliser : public equaliser
{
public:
    void run(const std::vector<cf>& taps, float noise, const cf* y, size_t pitch, size_t blocks,
             size_t block, cf* symbols) override
    {
        [[maybe_unused]] const flush_to_zero guard;
        const float scale = prepare(taps, noise, block);
        const size_t samples = block + taps.size() - 1;
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            if (used == 1)
                run_one(y + first * pitch, samples, scale, symbols + first * block, block);
            else
                run_many(y + first * pitch, pitch, used, samples, scale,
                         symbols + first * block, block);
        }
    }

    void sinrs(float* out, size_t block) override
    {
        for (size_t i = 0; i < block; i++)
            out[i] = hn::GetLane(d_solver.sinr(i));
    }

    void run_each(const cf* taps, size_t count, const float* noises, const cf* y, size_t blocks,
                  size_t block, cf* symbols, float* sinrs) override
    {
        [[maybe_unused]] const flush_to_zero guard;
        const size_t samples = block + count - 1;
        d_many.resize(samples);
        d_sinrs.resize(block);
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            load_columns(taps + first * count, count, used, count, d_each.resize(block, count));
            const vec noise = hn::Max(load_first(noises + first, used), splat(1e-6f));
            d_each.factor(noise);
            d_each.find_bias(noise);
            load_columns(y + first * samples, samples, used, samples, d_many.data());
            d_each.solve(d_many.data(), d_many.data());
            d_each.remove_bias(d_many.data());
            store_columns(d_many.data(), symbols + first * block, block, used, block);
            for (size_t i = 0; i < block; i++)
                d_sinrs[i] = d_each.sinr(i);
            store_columns(d_sinrs.data(), sinrs + first * block, block, used, block);
        }
    }

private:
    template <class D>
    void estimate(complex_of<D>* x, size_t samples, float scale)
    {
        for (size_t i = 0; i < samples; i++)
            x[i] = scaled(x[i], hn::Set(D(), scale));
        d_solver.solve(x, x);
        d_solver.remove_bias(x);
    }

    void run_many(const cf* y, size_t pitch, size_t blocks, size_t samples, float scale,
                  cf* symbols, size_t block)
    {
        d_many.resize(samples);
        load_columns(y, pitch, blocks, samples, d_many.data());
        estimate(d_many.data(), samples, scale);
        store_columns(d_many.data(), symbols, block, blocks, block);
    }

    //! A header is one block. It rounds as it would in a lane, and needs no transposing.
    void run_one(const cf* y, size_t samples, float scale, cf* symbols, size_t block)
    {
        d_one.resize(samples);
        complex_of<single>* const x = d_one.data();
        for (size_t i = 0; i < samples; i++)
            x[i] = {hn::Set(single(), y[i].real()), hn::Set(single(), y[i].imag())};
        estimate(x, samples, scale);
        for (size_t i = 0; i < block; i++)
            symbols[i] = {hn::GetLane(x[i].re), hn::GetLane(x[i].im)};
    }

    //! Factors the problem scaled to taps of unit power, so that any signal level fits a float.
    float prepare(const std::vector<cf>& taps, float noise, size_t block)
    {
        float power = 0;
        for (cf tap : taps)
            power += std::norm(tap);
        const float scale = 1 / std::sqrt(power);
        auto* slots = d_solver.resize(block, taps.size());
        for (size_t m = 0; m < taps.size(); m++)
            slots[m] = {hn::Set(single(), taps[m].real() * scale),
                        hn::Set(single(), taps[m].imag() * scale)};
        const auto variance = hn::Set(single(), std::max(noise / power, 1e-6f));
        d_solver.factor(variance);
        d_solver.find_bias(variance);
        return scale;
    }

    mmse_solver<single> d_solver;
    mmse_solver<wide> d_each;
    vector_array<vec> d_sinrs;
    vector_array<cvec> d_many;
    vector_array<complex_of<single>> d_one;
};

equaliser* new_equaliser() { return new lane_equaliser; }

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(new_equaliser);

std::unique_ptr<equaliser> equaliser::make()
{
    vector_form();
    return std::unique_ptr<equaliser>(HWY_DYNAMIC_DISPATCH(new_equaliser)());
}
} // namespace gr::beamlink::kernels
#endif
