#include "kernels/block_errors.h"
#include "kernels/constellation.h"
#include "kernels/flush_to_zero.h"
#include "kernels/hash.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/block_errors.cc"
#include <hwy/foreach_target.h>
#include "kernels/mmse-inl.h"
#include "kernels/random-inl.h"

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
          d_samples(trials.block + trials.taps - 1), d_sent(trials.block), d_clean(d_samples),
          d_noise(d_samples), d_work(d_samples),
          d_taps(d_solver.resize(trials.block, trials.taps)),
          d_symbol_key(stream_key(trials.seed, purpose::trial_symbols, 0)),
          d_noise_key(stream_key(trials.seed, purpose::trial_noise, 0))
    {
    }

    void count(size_t first, const std::vector<float>& noises, std::vector<uint64_t>& errors)
    {
        const size_t used = std::min(lanes, d_trials.count - first);
        float interference[lanes] = {};
        std::copy_n(d_trials.interference + first, used, interference);
        const vec power = load_taps(first, used);
        send(first);
        for (size_t point = 0; point < noises.size(); point++) {
            const vec variance = hn::Add(splat(noises[point]), hn::LoadU(wide(), interference));
            const auto wrong =
                receive(variance, hn::Max(variance, hn::Mul(power, splat(1e-6f))));
            errors[point] += hn::CountTrue(wide(), hn::And(wrong, hn::FirstN(wide(), used)));
        }
    }

private:
    vec load_taps(size_t first, size_t used)
    {
        vec power = splat(0);
        for (size_t m = 0; m < d_trials.taps; m++) {
            cf cells[lanes];
            for (size_t lane = 0; lane < used; lane++)
                cells[lane] = d_trials.channels[(first + lane) * d_trials.taps + m];
            d_taps[m] = load(cells);
            power = hn::Add(power, norm(d_taps[m]));
        }
        return power;
    }

    //! Points lie at odd multiples of the half step.
    vec level(wvec bits) const
    {
        const float levels = float(d_modulation.levels()), half = d_modulation.half_step();
        const vec index = to_float(hn::And(bits, word(d_modulation.levels() - 1)));
        return hn::MulAdd(index, splat(2 * half), splat((1 - levels) * half));
    }

    void send(size_t first)
    {
        random_bits bits{};
        for (size_t i = 0; i < d_trials.block; i++) {
            bits = i % 8 ? random_bits{hn::ShiftRight<4>(bits.a), hn::ShiftRight<4>(bits.b)}
                         : threefry(d_symbol_key, uint64_t(i) << 40 | first);
            d_sent[i] = {level(bits.a), d_modulation.bits() > 1 ? level(bits.b) : splat(0)};
        }
        for (size_t i = 0; i < d_samples; i++) {
            cvec sum = zero();
            for (size_t m = i < d_trials.block ? 0 : i - d_trials.block + 1;
                 m <= std::min(i, d_trials.taps - 1); m++)
                sum = mul_add(d_taps[m], d_sent[i - m], sum);
            d_clean[i] = sum;
            d_noise[i] = gaussian(threefry(d_noise_key, uint64_t(i) << 40 | first));
        }
    }

    hn::Mask<wide> receive(vec variance, vec assumed)
    {
        const vec sigma = hn::Sqrt(variance);
        for (size_t i = 0; i < d_samples; i++)
            d_work[i] = {hn::MulAdd(d_noise[i].re, sigma, d_clean[i].re),
                         hn::MulAdd(d_noise[i].im, sigma, d_clean[i].im)};
        d_solver.factor(assumed);
        d_solver.solve(d_work.data(), d_work.data());
        // A scale does not move a decision that is only a sign.
        if (d_modulation.levels() > 2) {
            d_solver.find_bias(assumed);
            d_solver.remove_bias(d_work.data());
        }
        auto right = hn::FirstN(wide(), lanes);
        for (size_t i = 0; i < d_trials.block; i++) {
            right = hn::And(right, nearest(d_work[i].re, d_sent[i].re));
            if (d_modulation.bits() > 1)
                right = hn::And(right, nearest(d_work[i].im, d_sent[i].im));
        }
        return hn::Not(right);
    }

    //! Whether `sent` is the nearest level to the estimate. It is not, for NaN.
    hn::Mask<wide> nearest(vec estimate, vec sent) const
    {
        const float half = d_modulation.half_step();
        const vec outer = splat(half * float(d_modulation.levels() - 2));
        const auto not_high =
            hn::Or(hn::Lt(estimate, hn::Add(sent, splat(half))), hn::Gt(sent, outer));
        const auto not_low =
            hn::Or(hn::Gt(estimate, hn::Sub(sent, splat(half))), hn::Lt(sent, hn::Neg(outer)));
        return hn::And(not_high, not_low);
    }

    const block_trials& d_trials;
    const constellation& d_modulation;
    size_t d_samples;
    vector_array<cvec> d_sent, d_clean, d_noise, d_work;
    mmse_solver<wide> d_solver;
    cvec* d_taps;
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
