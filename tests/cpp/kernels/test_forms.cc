// Each vector form against the plain one, which also has no loop unrolled for a fixed size.
#include "reference.h"

#include "kernels/studies/block_errors.h"
#include "kernels/fec/interleave.h"
#include "kernels/fec/ldpc.h"
#include "kernels/fec/nr_ldpc.h"
#include "kernels/fec/packed_bits.h"
#include "kernels/phy/constellation.h"
#include "kernels/phy/equaliser.h"
#include "kernels/phy/golay.h"
#include "kernels/studies/line_methods.h"
#include "kernels/channel/noise.h"
#include "kernels/simd/soft_symbols.h"
#include "kernels/simd/streams.h"
#include <numeric>

using namespace gr::beamlink::kernels;

// Either side of every vector width, and of the stride of four vectors.
static const size_t lengths[] = {1, 3, 4, 5, 8, 9, 15, 16, 17, 63, 64, 65, 131};

template <class Work>
static void agrees_with_plain(double tolerance, Work work)
{
    const std::string before = gr::beamlink::vector_form();
    gr::beamlink::set_vector_form("plain");
    const auto plain = work();
    gr::beamlink::set_vector_form(before);
    in_every_vector_form([&] { CHECK(worst_error(work(), plain) <= tolerance); });
}

TEST_CASE("vectors are split and joined at any width")
{
    in_every_vector_form([] {
        draws random(1);
        for (size_t n : lengths)
            for (size_t width : {1, 2, 3, 5, 8, 9, 16, 17, 41}) {
                CAPTURE(n);
                CAPTURE(width);
                // One sample off the allocator's alignment, and with no room behind.
                const auto x = random.gaussians(1 + n * width);
                const planar rows(width, n + 3);
                std::vector<row> places;
                for (size_t k = 0; k < width; k++)
                    places.push_back(rows[k] + 3);
                split_vectors(&x[1], width, places.data(), n);
                std::vector<cf> read = {x[0]}, back(x.size(), x[0]);
                for (size_t i = 0; i < n * width; i++)
                    read.push_back(contents(places[i % width] + i / width, 1)[0]);
                CHECK(worst_error(read, x) == 0);
                join_vectors(places.data(), &back[1], width, n);
                CHECK(worst_error(back, x) == 0);
            }
    });
}

TEST_CASE("a weighted sum rounds as mix does, and touches exactly its samples")
{
    for (size_t n : lengths) {
        CAPTURE(n);
        agrees_with_plain(1e-5, [n] {
            draws random(n);
            const size_t inputs = random.between(1, 9);
            const auto weights = random.gaussians(inputs);
            const planar rows(inputs, n), mixed(1, n);
            std::vector<std::vector<cf>> streams;
            std::vector<const cf*> starts;
            for (size_t k = 0; k < inputs; k++) {
                starts.push_back(&streams.emplace_back(random.gaussians(k + n))[k]);
                fill(rows[k], starts[k], n);
            }
            mix(rows.data(), inputs, weights.data(), mixed.data(), 1, n);
            std::vector<cf> sum(n + 2, 7), expected = sum;
            std::copy_n(contents(mixed[0], n).begin(), n, &expected[1]);
            weighted_sum(starts.data(), inputs, weights.data(), &sum[1], n);
            CHECK(worst_error(sum, expected) == 0);
            return sum;
        });
    }
}

TEST_CASE("multiply_sum is a sum of products")
{
    in_every_vector_form([] {
        draws random(2);
        constexpr size_t n = 3 * slack, inputs = 3;
        const planar a(inputs, n), b(inputs, n);
        std::vector<cd> expected(n);
        for (size_t k = 0; k < inputs; k++) {
            const auto x = random.gaussians(n), y = random.gaussians(n);
            fill(a[k], x.data(), n);
            fill(b[k], y.data(), n);
            for (size_t i = 0; i < n; i++)
                expected[i] += cd(x[i]) * cd(y[i]);
        }
        std::vector<cf> found(n);
        multiply_sum(a.data(), b.data(), inputs, found.data(), n);
        CHECK(worst_error(found, expected) < 1e-5);
    });
}

//! Threefry-2x32 with 16 rounds and then Box and Muller, as their authors give them.
static cd defined_draw(uint64_t key, uint64_t counter)
{
    const uint32_t k[] = {uint32_t(key), uint32_t(key >> 32),
                          0x1bd11bda ^ uint32_t(key) ^ uint32_t(key >> 32)};
    const int turns[] = {13, 15, 26, 6, 17, 29, 16, 24};
    uint32_t a = uint32_t(counter) + k[0], b = uint32_t(counter >> 32) + k[1];
    for (uint32_t round = 0; round < 16; round++) {
        a += b;
        b = (b << turns[round % 8] | b >> (32 - turns[round % 8])) ^ a;
        if (const uint32_t added = round / 4 + 1; round % 4 == 3) {
            a += k[added % 3];
            b += k[(added + 1) % 3] + added;
        }
    }
    const double u = float(a >> 1) * 0x1p-31 + 0x1p-32;
    return std::polar(std::sqrt(std::max(-std::log(float(u)), 0.f)) * 1.,
                      M_PI * (int32_t(b) * 0x1p-32 + (a & 1)));
}

TEST_CASE(
    "products of interleaved samples are summed at any length, in single or double precision")
{
    in_every_vector_form([] {
        for (size_t n : lengths) {
            draws random(n);
            const auto a = random.gaussians(3 * n), b = random.gaussians(3 * n);
            std::vector<cd> expected(n);
            cd dot = 0;
            for (size_t i = 0; i < 3 * n; i++) {
                expected[i % n] += cd(a[i]) * cd(b[i]);
                dot += cd(a[i]) * std::conj(cd(b[i]));
            }
            std::vector<cf> sums(n);
            sum_of_products(a.data(), b.data(), n, 3, sums.data(), n);
            CHECK(worst_error(sums, expected) < 1e-5);
            CHECK(std::abs(precise_dot(a.data(), b.data(), 3 * n) - dot) < 1e-11);
            CHECK(precise_dot(a.data(), a.data(), 3 * n).imag() == 0);
        }
    });
}

TEST_CASE("a copy loses only the parts that are not safely finite")
{
    in_every_vector_form([] {
        for (size_t n : lengths)
            for (float damage : {NAN, INFINITY, -1e18f}) {
                std::vector<cf> x = draws(n).gaussians(n), expected = x, copy(n);
                x[n - 1].imag(damage);
                expected[n - 1].imag(0);
                copy_finite(x.data(), copy.data(), n);
                CHECK(copy == expected);
            }
    });
}

TEST_CASE("the mean size leaves out what says nothing, and rounds alike in every form")
{
    for (size_t n : {1, 15, 17, 256, 300, 1000}) {
        std::vector<float> x = {0, NAN, -INFINITY};
        CHECK(mean_size(x.data(), x.size()) == 0);
        double sum = 0;
        for (cf value : draws(n).gaussians(n))
            sum += std::abs(x.emplace_back(value.real()));
        CHECK(mean_size(x.data(), x.size()) == doctest::Approx(sum / double(n)));
        agrees_with_plain(0, [&] { return std::vector{mean_size(x.data(), x.size())}; });
    }
}

TEST_CASE("noise is its definition, so a seed keeps its samples")
{
    constexpr uint64_t key = 0x0123456789abcdef;
    constexpr size_t n = 20001;
    std::vector<cd> first, later;
    for (size_t i = 0; i < n; i++) {
        first.push_back(defined_draw(key, i));
        later.push_back(defined_draw(key, (uint64_t{5} << 32) - 77 + i));
    }
    in_every_vector_form([&] {
        const planar x(1, n + 1);
        add_noise(x[0] + 1, 1, key, (uint64_t{5} << 32) - 77, n);
        CHECK(worst_error(contents(x[0] + 1, n), later) < 2e-6);
        for (size_t count : lengths) {
            std::vector<cf> filled(count);
            fill_gaussian(filled.data(), key, count);
            CHECK(worst_error(filled, std::vector(first.begin(), first.begin() + count)) <
                  2e-6);
        }
    });
}

TEST_CASE("the equaliser agrees for each number of taps, and rounds a block alike in any lane")
{
    for (size_t count = 1; count <= 11; count++)
        for (size_t block : {1, 3, 8, 21}) {
            CAPTURE(count);
            CAPTURE(block);
            agrees_with_plain(1e-3, [=] {
                draws random(count + block);
                const size_t blocks = random.between(15, 19), samples = block + count - 1;
                const auto taps = random.gaussians(count);
                const auto y = random.gaussians(1 + (blocks - 1) * (samples + 1) + samples);
                const auto solver = equaliser::make();
                std::vector<cf> together(blocks * block), apart = together;
                solver->run(taps, 0.1f, &y[1], samples + 1, blocks, block, together.data());
                for (size_t b = 0; b < blocks; b++)
                    solver->run(taps, 0.1f, &y[1 + b * (samples + 1)], 0, 1, block,
                                &apart[b * block]);
                CHECK(worst_error(apart, together) == 0);
                return together;
            });
        }
}

TEST_CASE("the correlator agrees at any length")
{
    for (size_t lags : lengths)
        agrees_with_plain(0, [=] {
            golay_correlator correlator(lags % 7 + 1);
            const auto x = draws(lags).gaussians(correlator.reach() + lags);
            std::vector<cf> found = correlator.taps(&x[1], lags);
            for (float power : correlator.powers(&x[1], lags))
                found.push_back(power);
            return found;
        });
}

TEST_CASE("the preamble is taken out of a slot as a convolution would take it")
{
    in_every_vector_form([] {
        for (size_t guard : {0, 5, 64}) {
            const std::vector<cf> taps = draws(guard).gaussians(guard + 1);
            std::vector<cf> slot = convolve(make_preamble(guard), taps);
            golay_correlator(guard).subtract_preamble(taps.data(), slot.data());
            CHECK(worst_error(slot, std::vector<cf>(slot.size())) < 1e-4);
        }
    });
}

TEST_CASE("planes hold the same LLRs as symbols do, and give the same soft symbols")
{
    in_every_vector_form([] {
        for (unsigned index = 0; index < constellation::count; index++)
            for (size_t n : lengths) {
                const constellation& modulation = constellation::at(index);
                const size_t bits = modulation.bits();
                std::vector<cf> x = draws(n).gaussians(n);
                x[n / 2].real(NAN);
                std::vector<float> sinrs(n), llrs(n * bits), planes(n * bits), turned;
                std::iota(sinrs.begin(), sinrs.end(), 1.f);
                modulation.llrs(x.data(), llrs.data(), n, sinrs.data());
                modulation.llr_planes(x.data(), planes.data(), n, sinrs.data());
                for (size_t i = 0; i < llrs.size(); i++)
                    turned.push_back(planes[i % bits * n + i / bits]);
                CHECK(turned == llrs);

                std::vector<cf> means(n), planes_means(n);
                std::vector<float> variances(n), planes_variances(n);
                modulation.expect(llrs.data(), means.data(), variances.data(), n);
                modulation.expect_from_planes(planes.data(), planes_means.data(),
                                              planes_variances.data(), n);
                CHECK(planes_means == means);
                CHECK(planes_variances == variances);
            }
    });
}

TEST_CASE("bits are packed, appended and unpacked from any bit of a byte on")
{
    for (size_t first = 0; first < 17; first++)
        for (size_t n : lengths) {
            std::vector<uint8_t> bits = draws(n + first).bytes(first + n);
            std::vector<uint64_t> words((n + 63) / 64, ~uint64_t{0});
            std::vector<uint8_t> expected((first + n + 7) / 8), packed(expected.size(), 0xff);
            pack_bits(bits.data(), first, packed.data());
            for (size_t i = 0; i < bits.size(); i++) {
                expected[i / 8] |= uint8_t((bits[i] &= 1) << i % 8);
                if (i >= first)
                    words[(i - first) / 64] ^= uint64_t(!bits[i]) << (i - first) % 64;
            }
            append_bits(words.data(), n, packed.data(), first);
            CHECK(packed == expected);
            std::vector<uint8_t> unpacked(n);
            unpack_bits(expected.data(), first, n, unpacked.data());
            CHECK(std::equal(unpacked.begin(), unpacked.end(), &bits[first]));
        }
}

TEST_CASE("the interleaver steps by one stride, and visits every place once")
{
    for (size_t n = 1; n < 300; n++) {
        std::vector<size_t> places;
        interleave(n, [&](size_t i, size_t place) {
            CHECK(i == places.size());
            places.push_back(place);
            CHECK(place == (i ? i * places[1] % n : 0));
        });
        std::sort(places.begin(), places.end());
        CHECK(size_t(std::unique(places.begin(), places.end()) - places.begin()) == n);
    }
}

TEST_CASE("an equaliser that stops factoring early agrees with one that never does")
{
    // The factors settle at once, soon, late, and with a null in the spectrum not at all.
    for (float echo : {0.f, 0.3f, 0.9f, 1.f})
        for (size_t delay : {1, 4, 12})
            for (float noise : {0.3f, 1e-3f})
                agrees_with_plain(2e-3, [&] {
                    constexpr size_t block = 301, blocks = 2;
                    std::vector<cf> taps(delay + 1), out(blocks * block);
                    taps.front() = 1;
                    taps.back() = cf(0, echo);
                    const auto y = draws(delay).gaussians(blocks * (block + delay));
                    const auto solver = equaliser::make();
                    solver->run(taps, noise, y.data(), block + delay, blocks, block,
                                out.data());
                    std::vector<float> sinrs(block);
                    solver->sinrs(sinrs.data(), block);
                    for (float sinr : sinrs)
                        out.push_back(std::log(sinr));
                    return out;
                });
}

TEST_CASE("decisions agree, also for values that are not finite, and undo the mapping")
{
    for (unsigned index = 0; index < constellation::count; index++)
        for (size_t n : {1, 3, 8, 17, 1023, 1024, 1025, 2051}) {
            const constellation& points = constellation::at(index);
            CAPTURE(points.name());
            CAPTURE(n);
            agrees_with_plain(0, [&] {
                draws random(n);
                auto sent = random.bytes(points.bytes_for(n));
                sent.back() &= 0xff >> (8 * sent.size() - n * points.bits());
                std::vector<cf> x(1 + n);
                points.map(sent.data(), &x[1], n);
                CHECK(points.decide(&x[1], n) == sent);

                x = random.gaussians(1 + n);
                for (float odd : {NAN, INFINITY, -INFINITY, 1e30f, 0.f, -0.f})
                    x[random.between(1, n)] = {odd, -odd};
                return points.decide(&x[1], n);
            });
        }
}

TEST_CASE("the LDPC decoder believes the same on every ISA, whether or not it succeeds")
{
    for (size_t data_bits : {336, 420, 504, 546})
        for (float mean : {0.f, 3.f, 6.f, 1e30f})
            agrees_with_plain(0, [&] {
                draws random(data_bits);
                std::vector<float> llrs, out(ldpc_code::length);
                for (cf noise : random.gaussians(ldpc_code::length))
                    llrs.push_back(4 * noise.real() - mean);
                llrs[7] = NAN;
                llrs[100] = INFINITY;
                ldpc_code::codeword word;
                const ldpc_code& code = ldpc_code::with_data_bits(data_bits);
                out.push_back(code.decode(llrs.data(), 6, word, out.data()));
                for (size_t i = 0; i < ldpc_code::length; i++)
                    out.push_back(word[i / 42] >> i % 42 & 1);
                return out;
            });
}

TEST_CASE("so does it for NR's codes, at liftings that fill a vector and that do not")
{
    for (auto [graph, data_bits] : {std::pair<unsigned, size_t>{2, 8},
                                    {2, 200},
                                    {2, 650},
                                    {1, 22 * 36},
                                    {1, 22 * 208 - 5},
                                    {1, 8448}})
        for (float mean : {0.f, 3.f, 1e30f})
            agrees_with_plain(0, [&, code = nr_ldpc_code(graph, data_bits)] {
                const size_t n = std::min(2 * code.data_bits() + 41, code.buffer_bits());
                std::vector<float> llrs, out(n);
                for (cf noise : draws(n).gaussians(n))
                    llrs.push_back(4 * noise.real() - mean);
                llrs[7] = NAN;
                llrs[10] = INFINITY;
                std::vector<uint8_t> data((code.data_bits() + 7) / 8);
                out.push_back(code.decode(llrs.data(), n, 4, data.data(), 0, out.data()));
                out.insert(out.end(), data.begin(), data.end());
                return out;
            });
}

TEST_CASE("it gives up on a hopeless codeword early, and in the same iteration on every ISA")
{
    // This lifting, 288, does not fill its last vector.
    const nr_ldpc_code code(1, 22 * 288);
    const size_t n = 8000;
    const auto believed_after = [&](unsigned iterations) {
        std::vector<float> llrs, out(n);
        for (cf noise : draws(1).gaussians(n))
            llrs.push_back(4 * noise.real() - 3);
        std::vector<uint8_t> data(code.data_bits() / 8);
        CHECK(!code.decode(llrs.data(), n, iterations, data.data(), 0, out.data()));
        return out;
    };
    agrees_with_plain(0, [&] { return believed_after(25); });
    CHECK(believed_after(25) == believed_after(20));
    CHECK(believed_after(25) != believed_after(3));
}

TEST_CASE("blocks with taps of their own are equalised as if alone, at the SINR that is stated")
{
    in_every_vector_form([] {
        constexpr size_t blocks = 1501, block = 6, count = 3, span = block + count - 1;
        draws random(5);
        const std::vector<cf> shared = {0.6f, {0, 0.7f}, -0.4f};
        std::vector<cf> taps, y, sent = random.gaussians(blocks * block);
        for (size_t b = 0; b < blocks; b++) {
            std::vector<cf> own = shared;
            for (cf& tap : own)
                tap *= std::polar(1.f, float(b));
            taps.insert(taps.end(), own.begin(), own.end());
            const auto x = convolve({&sent[b * block], &sent[b * block] + block}, own);
            const auto noise = random.gaussians(span);
            for (size_t i = 0; i < span; i++)
                y.push_back(x[i] + 0.2f * noise[i]);
        }
        const float noise =
            0.04f *
            std::accumulate(sent.begin(), sent.end(), 0.f,
                            [](float sum, cf x) { return sum + std::norm(x); }) /
            float(sent.size());
        std::vector<cf> found(sent.size()), alone(block);
        std::vector<float> noises(blocks, 0.04f), sinrs(sent.size()), stated(block);
        const auto solver = equaliser::make();
        solver->run_each(taps.data(), count, noises.data(), y.data(), blocks, block,
                         found.data(), sinrs.data());
        solver->run({taps.end() - count, taps.end()}, 0.04f, &y[(blocks - 1) * span], span, 1,
                    block, alone.data());
        solver->sinrs(stated.data(), block);
        CHECK(worst_error(alone, std::vector<cf>(found.end() - block, found.end())) < 1e-4);
        for (size_t i = 0; i < block; i++) {
            double error = 0;
            for (size_t b = 0; b < blocks; b++)
                error += std::norm(found[b * block + i] - sent[b * block + i]) / blocks;
            CHECK(std::abs(error * stated[i] * 0.04 / noise - 1) < 0.1);
            CHECK(std::abs(sinrs[i] / stated[i] - 1) < 1e-3);
        }
    });
}

TEST_CASE("a trial of a sweep is the same in every form")
{
    for (size_t taps = 1; taps <= 7; taps++)
        for (const char* modulation : {"bpsk", "qpsk", "64qam"}) {
            CAPTURE(taps);
            CAPTURE(modulation);
            draws random(taps);
            const size_t count = random.between(33, 67), block = random.between(1, 40);
            const auto channels = random.gaussians(count * taps);
            const std::vector<float> interference(count, 0.001f);
            // Rounding may move one estimate across a boundary.
            agrees_with_plain(1, [&] {
                const auto errors = block_errors(
                    {count, taps, block, channels.data(), interference.data(), modulation, 5},
                    {10, 1, 0.3f, 0.1f, 0.01f});
                CHECK(errors.front() > errors.back());
                return std::vector<double>(errors.begin(), errors.end());
            });
        }
}

TEST_CASE("the sweeps' methods give the same gains in every form")
{
    constexpr size_t count = 21, nt = 7, nr = 13;
    for (size_t paths : {1, 2, 3, 4, 5, 9})
        for (auto method : {line_method::ievd, line_method::ievd_training, line_method::nsenga,
                            line_method::mpg}) {
            CAPTURE(paths);
            CAPTURE(int(method));
            draws random(paths);
            const auto fading = random.gaussians(count * paths);
            std::vector<double> omega_tx(count * paths), omega_rx = omega_tx;
            for (auto* omegas : {&omega_tx, &omega_rx})
                for (double& omega : *omegas)
                    omega = 2 * random.uniform() - 1;
            // A lane is squared for as long as its neighbours need, which refines it a little.
            agrees_with_plain(0.03, [&] {
                std::vector<cf> taps(count * paths);
                line_taps(
                    method,
                    {count, paths, nt, nr, fading.data(), omega_tx.data(), omega_rx.data(), 3},
                    2, 2, taps.data());
                for (cf& tap : taps)
                    tap = std::abs(tap);
                return taps;
            });
        }
}
