#include "kernels/phy/equaliser.h"
#include "kernels/simd/flush_to_zero.h"
#include "kernels/simd/streams.h"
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
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            const cf* const matched =
                match(taps, scale, y + first * pitch, (used - 1) * pitch + block);
            cf* const own = symbols + first * block;
            if (used == 1)
                solve_one(matched, own, block);
            else
                solve_many(matched, pitch, used, own, block);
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
            solve_each(y + first * samples, used, samples, symbols + first * block, block);
            for (size_t i = 0; i < block; i++)
                d_sinrs[i] = d_each.sinr(i);
            store_columns(d_sinrs.data(), sinrs + first * block, block, used, block);
        }
    }

private:
    //! T^H y at n places in a row. That fills every lane, however few the blocks are, and
    //! leaves only one stream to transpose, however many the chains.
    const cf* match(const std::vector<cf>& taps, float scale, chain_samples y, size_t n)
    {
        const size_t delays = taps.size() / y.chains;
        d_shifted.clear();
        d_weights.clear();
        for (size_t c = 0; c < y.chains; c++)
            for (size_t m = 0; m < delays; m++)
                if (const cf weight = std::conj(taps[c * delays + m]) * scale * scale;
                    weight != 0.f) {
                    d_shifted.push_back(y.chain(c) + m);
                    d_weights.push_back(weight);
                }
        d_matched.resize(std::max(d_matched.size(), n));
        kernels::weighted_sum(d_shifted.data(), d_shifted.size(), d_weights.data(),
                              d_matched.data(), n);
        return d_matched.data();
    }

    //! A block in each lane.
    void solve_many(const cf* matched, size_t pitch, size_t blocks, cf* symbols, size_t block)
    {
        d_many.resize(block);
        cvec* const s = d_many.data();
        load_columns(matched, pitch, blocks, block, s);
        d_solver.solve_matched(s);
        d_solver.remove_bias(s);
        store_columns(s, symbols, block, blocks, block);
    }

    //! A header is one block. It rounds as it would in a lane, and needs no transposing.
    void solve_one(const cf* matched, cf* symbols, size_t block)
    {
        d_one.resize(block);
        complex_of<single>* const s = d_one.data();
        for (size_t i = 0; i < block; i++)
            s[i] = {hn::Set(single(), matched[i].real()), hn::Set(single(), matched[i].imag())};
        d_solver.solve_matched(s);
        d_solver.remove_bias(s);
        for (size_t i = 0; i < block; i++)
            symbols[i] = {hn::GetLane(s[i].re), hn::GetLane(s[i].im)};
    }

    //! A block in each lane, with taps of its own.
    void solve_each(chain_samples y, size_t blocks, size_t samples, cf* symbols, size_t block)
    {
        d_many.resize(samples + block);
        cvec *const x = d_many.data(), *const s = x + samples;
        for (size_t c = 0; c < y.chains; c++) {
            load_columns(y.chain(c), samples, blocks, samples, x);
            d_each.add_matched(c, x, s);
        }
        d_each.solve_matched(s);
        d_each.remove_bias(s);
        store_columns(s, symbols, block, blocks, block);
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
    std::vector<const cf*> d_shifted;
    std::vector<cf> d_weights;
    aligned_vector<cf> d_matched;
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
