// The receiver's steps, each alone.
#include "reference.h"

#include "kernels/studies/block_errors.h"
#include "kernels/phy/equaliser.h"
#include "kernels/studies/line_methods.h"
#include "kernels/phy/phase_tracker.h"
#include "kernels/phy/tap_estimator.h"
#include <bitset>

using namespace gr::beamlink;
using namespace kernels;

//! (T^H T + noise I)^-1 T^H y by Gauss-Jordan, with each symbol divided by its own gain. T has
//! the chains' convolution matrices one above another.
static std::vector<cd> dense_mmse(const std::vector<cf>& all_taps, double noise,
                                  chain_samples y, size_t n)
{
    const size_t delays = all_taps.size() / y.chains;
    std::vector<std::vector<cd>> rows(n, std::vector<cd>(2 * n + 1));
    for (size_t i = 0; i < n; i++) {
        rows[i][i] = noise;
        rows[i][n + i] = 1;
        for (size_t c = 0; c < y.chains; c++) {
            const cf* taps = &all_taps[c * delays];
            for (size_t a = 0; a < delays; a++) {
                rows[i][2 * n] += std::conj(cd(taps[a])) * cd(y.chain(c)[i + a]);
                for (size_t b = 0; b < delays; b++)
                    if (i + a >= b && i + a - b < n)
                        rows[i][i + a - b] += std::conj(cd(taps[a])) * cd(taps[b]);
            }
        }
    }
    for (size_t i = 0; i < n; i++)
        for (size_t r = 0; r < n; r++) {
            const cd factor = rows[r][i] / rows[i][i];
            for (size_t c = i; r != i && c <= 2 * n; c++)
                rows[r][c] -= factor * rows[i][c];
        }
    std::vector<cd> symbols;
    for (size_t i = 0; i < n; i++)
        symbols.push_back(rows[i][2 * n] / (rows[i][i] - noise * rows[i][n + i]));
    return symbols;
}

TEST_CASE("the equaliser is the dense unbiased MMSE solve, on one chain and on several")
{
    in_every_vector_form([] {
        draws random(1);
        const auto solver = equaliser::make();
        for (int trial = 0; trial < 24; trial++) {
            CAPTURE(trial);
            const size_t block = random.between(1, 16), blocks = random.between(1, 19);
            const size_t chains = trial < 12 ? 1 : random.between(2, 5);
            const size_t delays = random.between(1, 9);
            const auto taps = random.gaussians(chains * delays);
            const size_t samples = block + delays - 1, pitch = samples + trial % 3;
            const size_t stride = (blocks - 1) * pitch + samples;
            const auto received = random.gaussians(chains * stride);
            const chain_samples y{received.data(), chains, stride};
            std::vector<cf> found(blocks * block);
            solver->run(taps, 0.1f, y, pitch, blocks, block, found.data());
            std::vector<cd> expected;
            for (size_t b = 0; b < blocks; b++)
                for (cd symbol : dense_mmse(taps, 0.1, y + b * pitch, block))
                    expected.push_back(symbol);
            CHECK(worst_error(found, expected) < 1e-3);
        }
    });
}

TEST_CASE("a long block by FFT is close to the exact solve, and knows its SINR")
{
    in_every_vector_form([] {
        draws random(3);
        const auto exact = equaliser::make(), quick = equaliser::make_with_fft();
        for (size_t block : {256, 512, 1024}) {
            CAPTURE(block);
            const auto taps = random.gaussians(17), sent = random.gaussians(block);
            const float noise = 1.7f;
            std::vector<cf> y = random.gaussians(block + 16), by_fft(block), solved(block);
            for (cf& sample : y)
                sample *= std::sqrt(noise);
            for (size_t i = 0; i < block; i++)
                for (size_t k = 0; k < taps.size(); k++)
                    y[i + k] += taps[k] * sent[i];
            exact->run(taps, noise, y.data(), y.size(), 1, block, solved.data());
            quick->run(taps, noise, y.data(), y.size(), 1, block, by_fft.data());
            std::vector<float> sinrs(block), stated(block);
            exact->sinrs(sinrs.data(), block);
            quick->sinrs(stated.data(), block);
            double apart = 0, error = 0;
            for (size_t i = 0; i < block; i++) {
                apart += std::norm(by_fft[i] - solved[i]);
                error += std::norm(solved[i] - sent[i]);
            }
            CHECK(apart > 0);
            CHECK(apart < 0.15 * error);
            CHECK(stated[0] == doctest::Approx(sinrs[block / 2]).epsilon(0.02));
        }
    });
}

TEST_CASE("the correlator is the plain correlation with the preamble")
{
    in_every_vector_form([] {
        draws random(2);
        for (size_t guard : {1, 21, 64}) {
            const size_t lags = random.between(1, 70);
            const auto preamble = make_preamble(guard);
            golay_correlator correlator(guard);
            const auto x = random.gaussians(correlator.reach() + lags - 1);
            std::vector<cd> taps(lags), powers(lags);
            for (size_t k = 0; k < lags; k++)
                for (size_t i = 0; i < correlator.reach(); i++) {
                    taps[k] += cd(x[k + i] * preamble[i]) / 256.;
                    powers[k] += std::norm(x[k + i] * preamble[i]) / 256.;
                }
            CHECK(worst_error(correlator.taps(x.data(), lags), taps) < 1e-5);
            CHECK(worst_error(correlator.powers(x.data(), lags), powers) < 1e-5);
        }
    });
}

TEST_CASE("a slot gives the taps with no sidelobes, and the noise")
{
    in_every_vector_form([] {
        draws random(3);
        const frame_format format;
        golay_correlator correlator(format.guard);
        const auto taps = random.gaussians(format.guard + 1);
        auto x = convolve(make_preamble(format.guard), taps);
        x.resize(format.slot_samples());
        CHECK(worst_error(fit_slot(correlator, format, x.data()).taps, taps) < 1e-5);
        for (cf& sample : x)
            sample += cf(0.3 * random.gaussian());
        CHECK(std::abs(fit_slot(correlator, format, x.data()).noise / 0.09 - 1) < 0.2);
    });
}

TEST_CASE("a slot on several chains gives each one's taps, and an interferer's covariance")
{
    in_every_vector_form([] {
        draws random(7);
        constexpr size_t chains = 3;
        const frame_format format;
        golay_correlator correlator(format.guard);
        const size_t n = format.slot_samples(), delays = format.guard + 1;
        const auto taps = random.gaussians(chains * delays), interference = random.gaussians(n);
        const cf arrival[chains] = {{0.3f, 0}, {0, 0.3f}, {-0.3f, 0}};
        std::vector<cf> x;
        for (size_t c = 0; c < chains; c++) {
            auto own = convolve(make_preamble(format.guard),
                                {&taps[c * delays], &taps[c * delays] + delays});
            own.resize(n);
            for (size_t i = 0; i < n; i++)
                x.push_back(own[i] + arrival[c] * interference[i] +
                            cf(0.1 * random.gaussian()));
        }
        const tap_estimate fit = fit_slot(correlator, format, {x.data(), chains, n});
        CHECK(worst_error(fit.chain_taps(), taps) < 0.08);
        std::vector<cd> covariance;
        for (size_t i = 0; i < chains * chains; i++)
            covariance.push_back(cd(arrival[i / chains] * std::conj(arrival[i % chains])) +
                                 (i % (chains + 1) ? 0 : 0.01));
        CHECK(worst_error(fit.chain_covariance(), covariance) < 0.025);
    });
}

TEST_CASE("constellations have unit power and Gray labels, and decide for the nearest point")
{
    in_every_vector_form([] {
        draws random(4);
        for (unsigned index = 0; index < constellation::count; index++) {
            const constellation& modulation = constellation::at(index);
            CAPTURE(modulation.name());
            std::vector<cf> points(size_t{1} << modulation.bits());
            double power = 0;
            for (size_t label = 0; label < points.size(); label++) {
                const auto packed = uint8_t(label);
                modulation.map(&packed, &points[label], 1);
                power += std::norm(points[label]) / double(points.size());
                for (size_t other = 0; other < label; other++)
                    if (std::abs(points[label] - points[other]) < 2.1 * modulation.half_step())
                        CHECK(std::bitset<8>(label ^ other).count() == 1);
            }
            CHECK(power == doctest::Approx(1));

            for (size_t n : {1, 7, 64, 67, 200}) {
                const auto x = random.gaussians(n);
                const auto bits = modulation.decide(x.data(), n);
                std::vector<cf> decided(n), nearest(n, 99);
                modulation.map(bits.data(), decided.data(), n);
                for (size_t i = 0; i < n; i++)
                    for (cf point : points)
                        if (std::abs(x[i] - point) < std::abs(x[i] - nearest[i]))
                            nearest[i] = point;
                CHECK(worst_error(decided, nearest) == 0);

                std::vector<float> llrs(n * modulation.bits());
                std::vector<double> expected;
                modulation.llrs(x.data(), llrs.data(), n);
                for (size_t i = 0; i < llrs.size(); i++) {
                    const cf y = x[i / modulation.bits()];
                    double closest[2] = {INFINITY, INFINITY};
                    for (size_t label = 0; label < points.size(); label++) {
                        double& best = closest[label >> i % modulation.bits() & 1];
                        best = std::min<double>(best, std::norm(y - points[label]));
                    }
                    // Far outside the points, an axis counts as erased.
                    const bool far = std::max(std::abs(y.real()), std::abs(y.imag())) > 1.9;
                    expected.push_back(far ? llrs[i]
                                           : (closest[0] - closest[1]) /
                                                 std::pow(2 * modulation.half_step(), 2));
                }
                CHECK(worst_error(llrs, expected) < 1e-3);
            }
        }
    });
}

TEST_CASE("the phase tracker takes out a carrier, and learns nothing from NaN")
{
    draws random(5);
    const constellation& qpsk = constellation::named("qpsk");
    const block_layout layout{0, 40, 60, 32};
    const double frequency = 8e-5;
    std::vector<cf> sent(layout.symbols());
    qpsk.map(random.bytes(sent.size()).data(), sent.data(), sent.size());
    auto received = sent;
    for (size_t i = 0; i < received.size(); i++)
        received[i] *=
            cf(std::polar(1., 0.3 + 2 * M_PI * frequency * double(i / 32 * 40 + i % 32)));
    received[500] = NAN;
    phase_tracker tracker;
    tracker.start(0, 0.3, 1e-4);
    tracker.track(received.data(), layout, qpsk, 0.01f);
    received[500] = sent[500];
    CHECK(worst_error(received, sent) < 0.02);
    CHECK(std::abs(tracker.cfo() / frequency - 1) < 0.02);
}

TEST_CASE("block errors over one path follow the closed form")
{
    in_every_vector_form([] {
        constexpr size_t count = 2003, block = 8;
        const std::vector<cf> channels(count, cf(0.6f, 0.8f));
        const std::vector<float> none(count);
        const auto errors =
            block_errors({count, 1, block, channels.data(), none.data(), "qpsk", 1}, {0.25f});
        const double share = 1 - std::pow(1 - std::erfc(M_SQRT2) / 2, 2 * block);
        CHECK(std::abs(double(errors.at(0)) - share * count) <
              4 * std::sqrt(count * share * (1 - share)));
    });
}

TEST_CASE("each method of the sweeps reaches the full array gain on one path")
{
    in_every_vector_form([] {
        draws random(6);
        constexpr size_t count = 19, nt = 4, nr = 6;
        const auto gains = random.gaussians(count);
        std::vector<double> omega_tx, omega_rx, expected;
        for (cf gain : gains) {
            omega_tx.push_back(2 * random.uniform() - 1);
            omega_rx.push_back(2 * random.uniform() - 1);
            expected.push_back(std::abs(gain) * std::sqrt(nt * nr));
        }
        for (auto method : {line_method::ievd, line_method::ievd_training, line_method::nsenga,
                            line_method::mpg}) {
            CAPTURE(int(method));
            std::vector<cf> taps(count);
            line_taps(method,
                      {count, 1, nt, nr, gains.data(), omega_tx.data(), omega_rx.data(), 7}, 3,
                      2, taps.data());
            for (cf& tap : taps)
                tap = std::abs(tap);
            CHECK(worst_error(taps, expected) < 1e-2);
        }
    });
}
