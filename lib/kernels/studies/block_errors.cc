#include "kernels/studies/block_errors.h"
#include "kernels/phy/constellation.h"
#include "kernels/simd/flush_to_zero.h"
#include "kernels/hash.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/studies/block_errors.cc"
#include <hwy/foreach_target.h>
#include "kernels/phy/mmse-inl.h"
#include "kernels/simd/random-inl.h"
#include "kernels/simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! Trial t is a function of the seed and t alone, whichever lane it runs in.
class lane_blocks
{
public:
    explicit lane_blocks(const block_trials& trials)
        : d_trials(trials), d_modulation(constellation::named(trials.modulation)),
          d_samples(trials.block + trials.taps - 1), d_padded(d_samples + trials.taps),
          d_clean(d_samples), d_noise(d_samples + draws_at_once), d_work(d_samples),
          d_symbols(&d_padded[trials.taps - 1]),
          d_taps(d_solver.resize(trials.block, trials.taps)),
          d_symbol_key(stream_key(trials.seed, purpose::trial_symbols, 0)),
          d_noise_key(stream_key(trials.seed, purpose::trial_noise, 0))
    {
    }

    void count(size_t first, const std::vector<float>& noises, std::vector<uint64_t>& errors)
    {
        const size_t used = std::min(lanes, d_trials.count - first);
        const vec interference = load_first(d_trials.interference + first, used);
        const vec power = load_taps(first, used);
        transmit(first);
        for (size_t point = 0; point < noises.size(); point++) {
            const vec variance = hn::Add(splat(noises[point]), interference);
            const auto wrong =
                receive(variance, hn::Max(variance, hn::Mul(power, splat(1e-6f))));
            errors[point] += hn::CountTrue(wide(), hn::And(wrong, hn::FirstN(wide(), used)));
        }
    }

private:
    vec load_taps(size_t first, size_t used)
    {
        const size_t taps = d_trials.taps;
        load_columns(d_trials.channels + first * taps, taps, used, taps, d_taps);
        vec power = splat(0);
        for (size_t m = 0; m < taps; m++)
            power = hn::Add(power, norm(d_taps[m]));
        return power;
    }

    //! The counters of sample i, for the trials from `first` on.
    static HWY_INLINE random_bits place(size_t first, size_t i)
    {
        return counters(uint64_t(i) << 40 | first);
    }

    void draw_symbols(size_t first)
    {
        // Points lie at odd multiples of the half step.
        const float levels = float(d_modulation.levels()), half = d_modulation.half_step();
        const wvec mask = word(d_modulation.levels() - 1);
        const auto level = [=](wvec bits) BEAMLINK_INLINED {
            return hn::MulAdd(to_float(hn::And(bits, mask)), splat(2 * half),
                              splat((1 - levels) * half));
        };
        const bool is_complex = d_modulation.bits() > 1;
        cvec* const symbols = d_symbols;
        // A word holds 8 levels.
        for (size_t i = 0, block = d_trials.block; i < block;) {
            random_bits draws[draws_at_once];
            for (size_t j = 0; j < draws_at_once; j++)
                draws[j] = place(first, i + 8 * j);
            threefry(d_symbol_key, draws);
            for (random_bits bits : draws)
                for (const size_t end = std::min(i + 8, block); i < end; i++) {
                    symbols[i] = {level(bits.a), is_complex ? level(bits.b) : splat(0)};
                    bits = {hn::ShiftRight<4>(bits.a), hn::ShiftRight<4>(bits.b)};
                }
        }
    }

    template <size_t Fixed>
    void convolve()
    {
        const size_t count = Fixed ? Fixed : d_trials.taps;
        // The symbols have count - 1 zeros on each side.
        const cvec *const taps = d_taps, *const symbols = d_symbols;
        cvec* const clean = d_clean.data();
        for (size_t i = 0, samples = d_samples; i < samples; i++) {
            cvec sum = zero();
            for (size_t m = 0; m < count; m++)
                sum = mul_add(taps[m], (symbols - m)[i], sum);
            clean[i] = sum;
        }
    }

    void transmit(size_t first)
    {
        draw_symbols(first);
        with_fixed_size<5>(d_trials.taps,
                           [&](auto fixed) BEAMLINK_INLINED { convolve<fixed>(); });
        draw_gaussians(
            d_noise_key, d_samples, [=](size_t i) BEAMLINK_INLINED { return place(first, i); },
            [noise = d_noise.data()](size_t i, const cvec& draws)
                BEAMLINK_INLINED { noise[i] = draws; });
    }

    hn::Mask<wide> receive(vec variance, vec assumed)
    {
        const vec sigma = hn::Sqrt(variance);
        const cvec *const clean = d_clean.data(), *const noise = d_noise.data();
        cvec* const x = d_work.data();
        for (size_t i = 0, samples = d_samples; i < samples; i++)
            x[i] = {hn::MulAdd(noise[i].re, sigma, clean[i].re),
                    hn::MulAdd(noise[i].im, sigma, clean[i].im)};
        d_solver.factor(assumed);
        d_solver.solve(x, x);
        // A scale does not move a decision that is only a sign. NaN passes neither test.
        if (d_modulation.levels() == 2)
            return any_wrong([](vec estimate, vec symbols) BEAMLINK_INLINED {
                return hn::Gt(hn::Mul(estimate, symbols), splat(0));
            });
        d_solver.find_bias(assumed);
        d_solver.remove_bias(x);
        const vec half = splat(d_modulation.half_step());
        const vec outer = hn::Mul(half, splat(float(d_modulation.levels() - 2)));
        return any_wrong([=](vec estimate, vec symbols) BEAMLINK_INLINED {
            const auto not_high =
                hn::Or(hn::Lt(estimate, hn::Add(symbols, half)), hn::Gt(symbols, outer));
            const auto not_low = hn::Or(hn::Gt(estimate, hn::Sub(symbols, half)),
                                        hn::Lt(symbols, hn::Neg(outer)));
            return hn::And(not_high, not_low);
        });
    }

    //! is_nearest(estimate, symbols) judges one axis.
    template <class Judge>
    hn::Mask<wide> any_wrong(Judge is_nearest)
    {
        const bool is_complex = d_modulation.bits() > 1;
        auto right_re = hn::FirstN(wide(), lanes), right_im = right_re;
        for (size_t i = 0; i < d_trials.block; i++) {
            right_re = hn::And(right_re, is_nearest(d_work[i].re, d_symbols[i].re));
            right_im = hn::And(right_im, is_nearest(d_work[i].im, d_symbols[i].im));
        }
        return hn::Not(is_complex ? hn::And(right_re, right_im) : right_re);
    }

    const block_trials& d_trials;
    const constellation& d_modulation;
    size_t d_samples;
    vector_array<cvec> d_padded, d_clean, d_noise, d_work;
    mmse_solver<wide> d_solver;
    cvec *d_symbols, *d_taps;
    uint64_t d_symbol_key, d_noise_key;
};

void count_errors(const block_trials& trials, const std::vector<float>& noises,
                  std::vector<uint64_t>& errors)
{
    [[maybe_unused]] const flush_to_zero guard;
    lane_blocks blocks(trials);
    for (size_t first = 0; first < trials.count; first += lanes)
        blocks.count(first, noises, errors);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(count_errors);

std::vector<uint64_t> block_errors(const block_trials& trials, const std::vector<float>& noises)
{
    vector_form();
    std::vector<uint64_t> errors(noises.size());
    HWY_DYNAMIC_DISPATCH(count_errors)(trials, noises, errors);
    return errors;
}
} // namespace gr::beamlink::kernels
#endif
