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
    void run(const std::vector<cf>& taps, float noise, chain_samples y, size_t pitch,
             size_t blocks, size_t block, cf* symbols) override
    {
        [[maybe_unused]] const flush_to_zero guard;
        const float scale = prepare(taps, y.chains, noise, block);
        const size_t samples = block + taps.size() / y.chains - 1;
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            if (used == 1 && y.chains == 1)
                run_one(y.first + first * pitch, samples, scale, symbols + first * block,
                        block);
            else
                solve_many(d_solver, y + first * pitch, pitch, used, samples, scale,
                           symbols + first * block, block);
        }
    }

    void sinrs(float* out, size_t block) override
    {
        for (size_t i = 0; i < block; i++)
            out[i] = hn::GetLane(d_solver.sinr(i));
    }

    void run_each(const cf* taps, size_t count, const float* noises, chain_samples y,
                  size_t blocks, size_t block, cf* symbols, float* sinrs) override
    {
        [[maybe_unused]] const flush_to_zero guard;
        const size_t samples = block + count - 1;
        const size_t all = y.chains * count;
        d_sinrs.resize(block);
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            load_columns(taps + first * all, all, used, all,
                         d_each.resize(block, count, y.chains));
            const vec noise = hn::Max(load_first(noises + first, used), splat(1e-6f));
            d_each.factor(noise);
            d_each.find_bias(noise);
            solve_many(d_each, y + first * samples, samples, used, samples, 1,
                       symbols + first * block, block);
            for (size_t i = 0; i < block; i++)
                d_sinrs[i] = d_each.sinr(i);
            store_columns(d_sinrs.data(), sinrs + first * block, block, used, block);
        }
    }

private:
    //! A block in each lane.
    template <class Solver>
    void solve_many(Solver& solver, chain_samples y, size_t pitch, size_t blocks,
                    size_t samples, float scale, cf* symbols, size_t block)
    {
        d_many.resize(samples + block);
        cvec *const x = d_many.data(), *const s = y.chains == 1 ? x : x + samples;
        for (size_t c = 0; c < y.chains; c++) {
            load_columns(y.chain(c), pitch, blocks, samples, x);
            for (size_t i = 0; i < samples; i++)
                x[i] = scaled(x[i], splat(scale));
            if (y.chains > 1)
                solver.add_matched(c, x, s);
        }
        if (y.chains > 1)
            solver.solve_matched(s);
        else
            solver.solve(x, s);
        solver.remove_bias(s);
        store_columns(s, symbols, block, blocks, block);
    }

    //! A header is one block. It rounds as it would in a lane, and needs no transposing.
    void run_one(const cf* y, size_t samples, float scale, cf* symbols, size_t block)
    {
        d_one.resize(samples);
        complex_of<single>* const x = d_one.data();
        for (size_t i = 0; i < samples; i++)
            x[i] = {hn::Set(single(), y[i].real() * scale),
                    hn::Set(single(), y[i].imag() * scale)};
        d_solver.solve(x, x);
        d_solver.remove_bias(x);
        for (size_t i = 0; i < block; i++)
            symbols[i] = {hn::GetLane(x[i].re), hn::GetLane(x[i].im)};
    }

    //! Factors the problem scaled to taps of unit power, so that any signal level fits a float.
    float prepare(const std::vector<cf>& taps, size_t chains, float noise, size_t block)
    {
        float power = 0;
        for (cf tap : taps)
            power += std::norm(tap);
        const float scale = 1 / std::sqrt(power);
        auto* slots = d_solver.resize(block, taps.size() / chains, chains);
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
