#include "kernels/phy/turbo_receiver.h"

#include "kernels/fec/ldpc.h"
#include "kernels/require.h"
#include "kernels/simd/flush_to_zero.h"
#include "kernels/simd/soft_symbols.h"
#include "kernels/simd/streams.h"
#include <algorithm>
#include <utility>

namespace gr::beamlink::kernels
{
namespace
{

constexpr unsigned max_passes = 20, quick_passes = 4;
// In a quick try, a codeword that takes longer waits for the next pass's better symbols.
constexpr unsigned quick_iterations = 8;
// It gives up after two passes in a row that leave this share of the symbols' least variance.
constexpr double stalled_share = 0.97;
constexpr size_t stretch_symbols = 64;
// The last prior's share in the next, without which the passes can swing.
constexpr float damping = 0.4f;
// A prior this far below the noise cancels all that matters, and keeps a float's precision.
constexpr float min_prior = 0.01f;
// Unsure symbols bias a measurement by about their variance, in all stretches alike.
constexpr double bias_weight = 8;

} // namespace

bool turbo_receiver::run(const body& frame, const receiver_options& options, equaliser& solver,
                         frame_coder& coder, std::vector<cf>& symbols)
{
    [[maybe_unused]] const flush_to_zero guard;
    start(frame, options);
    if (!std::isnormal(d_scale) || !std::isfinite(d_noise))
        return false;
    const size_t n = d_layout.symbols();
    const bool cancels = options.iterative && d_count > 1;
    const bool is_quick = frame.linear_sinrs;
    const unsigned iterations = is_quick ? quick_iterations : ldpc_code::usual_iterations;
    double min_doubt = INFINITY;
    for (unsigned pass = 0, stalled = 0; pass < (is_quick ? quick_passes : max_passes);
         pass++) {
        if (pass == 0 || frame.follows_taps)
            load_channel(frame);
        if (pass == 0 && is_quick)
            std::copy_n(frame.linear_sinrs, n, d_sinrs.data());
        else
            equalise(solver, symbols);
        if (coder.decode_again(frame.header, symbols.data(), d_sinrs.data(), n, iterations))
            return true;
        coder.expect(frame.header, d_means.data(), d_variances.data(), n);

        const double doubt = mean(d_variances.data(), n);
        stalled = doubt < stalled_share * min_doubt ? 0 : stalled + 1;
        min_doubt = std::min(min_doubt, doubt);
        if (stalled == 2 || !(cancels || frame.follows_taps))
            break;
        if (frame.follows_taps)
            measure_taps();
        if (cancels)
            update_priors(symbols);
    }
    return false;
}

void turbo_receiver::start(const body& frame, const receiver_options& options)
{
    d_layout = frame.layout;
    std::vector<cf> taps = frame.channel.taps;
    float power = 0;
    for (cf tap : taps)
        power += std::norm(tap);
    d_scale = 1 / std::sqrt(power);
    d_noise = std::max(frame.channel.noise / power, 1e-5f);
    for (cf& tap : taps)
        tap *= d_scale;

    const size_t blocks = d_layout.count, n = d_layout.symbols();
    d_chains = frame.channel.chains;
    d_count = frame.channel.delays();
    d_span = d_layout.size + d_count - 1;
    d_samples = std::make_unique<planar>(d_chains, blocks * d_span);
    d_residuals.resize(d_chains * blocks * d_span);
    d_taps.resize(blocks * taps.size());
    d_means.resize(n);
    d_variances.resize(n);
    d_sinrs.resize(n);
    d_priors.assign(n, 0);
    d_prior_variances.assign(blocks, 1);
    d_ratios.resize(blocks);
    d_rows = std::make_unique<planar>(1 + d_chains, d_span + d_count);

    d_stretches.clear();
    std::vector<double> times, phases;
    for (size_t begin = 0, end; begin < n; begin = end) {
        // A stretch is several whole blocks, or one of the equal parts of a block.
        const size_t size = d_layout.size, left = size - begin % size;
        end = begin + (size <= stretch_symbols
                           ? stretch_symbols / size * size
                           : left / std::max<size_t>(left / stretch_symbols, 1));
        end = std::min(end, n);
        d_stretches.push_back({begin, end});
        const double time = double(d_layout.time_of(begin) + d_layout.time_of(end - 1)) / 2;
        times.push_back(time - frame.preamble_time);
        phases.push_back(frame.phases ? frame.phases->phase_at(time) : 0);
    }
    d_tracker.start(taps, d_noise / frame_format::slot_chips, std::move(times),
                    std::move(phases), options.track_phase);
}

//! Takes the common phase out of the samples, and gives each block its taps.
void turbo_receiver::load_channel(const body& frame)
{
    constexpr size_t steady = 16; // samples that share one phase
    for (size_t b = 0; b < d_layout.count; b++) {
        const size_t first = d_layout.first + b * d_layout.pitch;
        const double time = double(first) - frame.preamble_time;
        d_tracker.taps_at(time + double(d_layout.size - 1) / 2,
                          &d_taps[b * d_chains * d_count]);
        float phase = NAN;
        cf back;
        for (size_t i = 0; i < d_span; i += steady) {
            const size_t end = std::min(i + steady, d_span);
            const double middle = (double(i + end) - double(d_count)) / 2;
            const float now = float(d_tracker.phase_at(time + middle));
            if (std::exchange(phase, now) != now)
                back = std::polar(d_scale, -now);
            // A sample too large to be signal is erased.
            for (size_t c = 0; c < d_chains; c++)
                turn_back(frame.x.chain(c) + first + i, back, 1e6f,
                          (*d_samples)[c] + (b * d_span + i), end - i);
        }
    }
}

//! Leaves in residual() a block's samples, less what these symbols give through its taps.
void turbo_receiver::subtract(size_t block, const cf* symbols)
{
    const row padded = (*d_rows)[0] + (d_count - 1);
    split(symbols, 1, padded, d_layout.size);
    d_shifted.clear();
    for (size_t k = 0; k < d_count; k++)
        d_shifted.push_back(padded - k);
    mix(d_shifted.data(), d_count, &d_taps[block * d_chains * d_count], d_rows->data() + 1,
        d_chains, d_span);
    for (size_t c = 0; c < d_chains; c++) {
        const row samples = (*d_samples)[c] + block * d_span, left = residual(c);
        for (size_t i = 0; i < d_span; i++) {
            left.re[i] = samples.re[i] - left.re[i];
            left.im[i] = samples.im[i] - left.im[i];
        }
    }
}

void turbo_receiver::equalise(equaliser& solver, std::vector<cf>& symbols)
{
    const size_t size = d_layout.size, stride = d_layout.count * d_span;
    for (size_t b = 0; b < d_layout.count; b++) {
        subtract(b, &d_priors[b * size]);
        for (size_t c = 0; c < d_chains; c++)
            join(residual(c), &d_residuals[c * stride + b * d_span], 1, d_span);
        d_ratios[b] = d_noise / d_prior_variances[b];
    }
    solver.run_each(d_taps.data(), d_count, d_ratios.data(),
                    {d_residuals.data(), d_chains, stride}, d_layout.count, size,
                    symbols.data(), d_sinrs.data());
    for (size_t b = 0; b < d_layout.count; b++) {
        const float inverse = 1 / d_prior_variances[b];
        for (size_t i = b * size; i < (b + 1) * size; i++) {
            symbols[i] += d_priors[i];
            d_sinrs[i] *= inverse;
        }
    }
}

// The symbols are nearly white, so correlating with what they leave over corrects each tap.
void turbo_receiver::measure_taps()
{
    const size_t size = d_layout.size;
    const double chains = double(d_chains);
    std::vector<cf> taps(d_chains * d_count);
    for (size_t s = 0; s < d_stretches.size(); s++) {
        const auto [begin, end] = d_stretches[s];
        double power = 0, left = 0;
        std::fill(taps.begin(), taps.end(), 0);
        for (size_t at = begin, n; at < end; at += n) {
            const size_t block = at / size, first = at % size;
            n = std::min(size - first, end - at);
            if (first == 0)
                subtract(block, &d_means[at]);
            for (size_t c = 0; c < d_chains; c++) {
                cf* const own = &taps[c * d_count];
                const auto [own_power, own_left] =
                    correlate(&d_means[at], residual(c) + first, n, own, d_count);
                for (size_t k = 0; k < d_count; k++)
                    own[k] += own_power * d_taps[(block * d_chains + c) * d_count + k];
                power += own_power / chains;
                left += own_left / chains;
            }
        }
        const double n = double(end - begin), doubt = mean(&d_variances[begin], end - begin);
        power += n * doubt;
        for (cf& tap : taps)
            tap /= float(power);
        // Where the taps are far off, decisions are confidently wrong, and leave a large
        // residual.
        const double expected = d_noise + doubt / chains,
                     misfit = std::max(left / n / expected, 1.);
        d_tracker.measure(s, taps.data(),
                          expected * misfit * misfit / power +
                              bias_weight * doubt * doubt / chains);
    }
    d_tracker.update();
}

void turbo_receiver::update_priors(const std::vector<cf>& symbols)
{
    const size_t size = d_layout.size;
    for (size_t b = 0; b < d_layout.count; b++) {
        // The variance of a few symbols is too rough a guide, so a short block takes in others.
        const size_t n = std::min(std::max(size, stretch_symbols), d_layout.symbols());
        const size_t from = std::min(b * size, d_layout.symbols() - n);
        const float doubt = mean(&d_variances[from], n);
        const float own = std::min(doubt * mean(&d_sinrs[from], n), 0.9f);
        const float variance = std::min(doubt / (1 - own), 1.f);
        d_prior_variances[b] = std::max(
            damping * d_prior_variances[b] + (1 - damping) * variance, min_prior * d_noise);
        const float gain = (1 - damping) / (1 - own);
        blend(&d_priors[b * size], damping, &d_means[b * size], gain, &symbols[b * size],
              -own * gain, size);
    }
}

} // namespace gr::beamlink::kernels
