#include "reference.h"

#include "kernels/channel/noise.h"
#include "kernels/phy/resampler.h"
#include "kernels/simd/streams.h"

using namespace gr::beamlink::kernels;

// Either side of every vector width, and of the stride of four vectors.
static const size_t lengths[] = {1, 3, 4, 5, 15, 16, 17, 63, 64, 65, 131};

TEST_CASE("split and join touch exactly their samples")
{
    in_every_vector_form([] {
        draws random(1);
        for (size_t n : lengths)
            for (size_t stride : {1, 2, 3, 8}) {
                CAPTURE(n);
                CAPTURE(stride);
                // No room to spare, so that the sanitizer sees a step past either end.
                const auto x = random.gaussians((n - 1) * stride + 1);
                std::vector<float> re(n), im(n);
                std::vector<cf> picked, back(x.size()), expected(x.size());
                for (size_t i = 0; i < x.size(); i += stride)
                    picked.push_back(expected[i] = x[i]);
                split(x.data(), stride, {re.data(), im.data()}, n);
                CHECK(worst_error(contents({re.data(), im.data()}, n), picked) == 0);
                join({re.data(), im.data()}, back.data(), stride, n);
                CHECK(worst_error(back, expected) == 0);
            }
    });
}

TEST_CASE("mix is a matrix product, which rounds alike at any offset")
{
    in_every_vector_form([] {
        draws random(2);
        for (size_t n : lengths) {
            const size_t inputs = random.between(1, 9), outputs = random.between(1, 9);
            CAPTURE(n);
            const planar in(inputs, n), out(outputs, n), later(outputs, n);
            const auto weights = random.gaussians(inputs * outputs);
            const size_t skip = random.between(0, n - 1);
            std::vector<row> shifted;
            for (size_t k = 0; k < inputs; k++) {
                fill(in[k], random.gaussians(n).data(), n);
                shifted.push_back(in[k] + skip);
            }
            mix(in.data(), inputs, weights.data(), out.data(), outputs, n);
            mix(shifted.data(), inputs, weights.data(), later.data(), outputs, n - skip);
            for (size_t m = 0; m < outputs; m++) {
                std::vector<cd> expected(n);
                for (size_t k = 0; k < inputs; k++)
                    for (size_t i = 0; i < n; i++)
                        expected[i] +=
                            cd(weights[m * inputs + k]) * cd(in[k].re[i], in[k].im[i]);
                CHECK(worst_error(contents(out[m], n), expected) < 1e-5);
                CHECK(worst_error(contents(later[m], n - skip),
                                  contents(out[m] + skip, n - skip)) == 0);
            }
        }
    });
}

TEST_CASE("ramp and crossfade follow their lines")
{
    in_every_vector_form([] {
        draws random(3);
        for (size_t n : lengths) {
            CAPTURE(n);
            const auto x = random.gaussians(n), y = random.gaussians(n);
            const cf gain(0.5f, -1), slope(1e-3f, 2e-3f);
            const size_t offset = random.between(0, 500);
            const planar rows(3, n);
            fill(rows[0], x.data(), n);
            fill(rows[1], x.data(), n);
            fill(rows[2], y.data(), n);
            ramp(rows[0], gain, slope, offset, n);
            crossfade(rows[1], rows[2], 1e-3f, offset, n);
            std::vector<cd> ramped, faded;
            for (size_t i = 0; i < n; i++) {
                const double t = double(offset + i);
                ramped.push_back(cd(x[i]) * (cd(gain) + cd(slope) * t));
                faded.push_back(cd(x[i]) * (1 - 1e-3 * t) + cd(y[i]) * 1e-3 * t);
            }
            CHECK(worst_error(contents(rows[0], n), ramped) < 1e-5);
            CHECK(worst_error(contents(rows[1], n), faded) < 1e-5);
        }
    });
}

static std::vector<cf> noise(uint64_t key, uint64_t time, size_t n)
{
    const planar x(1, n);
    add_noise(x[0], 2, key, time, n);
    return contents(x[0], n);
}

TEST_CASE("noise has the moments of a white circular Gaussian")
{
    in_every_vector_form([] {
        constexpr size_t n = 40000;
        const auto x = noise(7, 0, n), other = noise(8, 0, n);
        cd mean = 0, square = 0, lagged = 0, across = 0;
        double power = 0, fourth = 0;
        for (size_t i = 0; i < n; i++) {
            const cd z = cd(x[i]) / 2.;
            mean += z;
            square += z * z;
            power += std::norm(z);
            fourth += std::norm(z) * std::norm(z);
            lagged += z * std::conj(cd(x[(i + 1) % n])) / 2.;
            across += z * std::conj(cd(other[i])) / 2.;
        }
        const double allowed = 4 * std::sqrt(n);
        for (cd sum : {mean, square / M_SQRT2, lagged, across})
            CHECK(std::abs(sum) < allowed);
        CHECK(std::abs(power - n) < allowed);
        CHECK(std::abs(fourth - 2 * n) < allowed * std::sqrt(20));
    });
}

TEST_CASE("noise is a function of all 64 bits of the time")
{
    constexpr uint64_t wrap = uint64_t{1} << 32;
    const auto first_form = noise(7, wrap - 37, 100);
    in_every_vector_form([&] {
        const auto whole = noise(7, wrap - 37, 100);
        CHECK(worst_error(whole, first_form) < 1e-4);
        for (size_t i = 0; i < whole.size(); i++)
            CHECK(noise(7, wrap - 37 + i, 1)[0] == whole[i]);
        for (uint64_t time : {wrap, wrap << 8, wrap << 29})
            CHECK(worst_error(noise(7, time, 50), noise(7, 0, 50)) > 1);
    });
}

TEST_CASE("the resampler takes a tone at the named instants, however late")
{
    constexpr size_t half = 8, phases = resampler::phases, outputs = 300;
    std::vector<float> pulse;
    for (size_t i = 0; i <= 2 * half * phases; i++) {
        const double t = double(i) / phases - half;
        pulse.push_back(float((t == 0 ? 1 : std::sin(M_PI * t) / (M_PI * t)) *
                              std::pow(std::cos(M_PI * t / (2 * half)), 2)));
    }
    in_every_vector_form([&] {
        for (size_t stride : {1, 2})
            for (int64_t origin : {int64_t{0}, (int64_t{1} << 32) - 100, int64_t{1} << 40}) {
                CAPTURE(stride);
                CAPTURE(origin);
                const double at = 20.375, step = stride * 1.00005, tone = 0.07, carrier = 0.01;
                resampler filter(1, stride, pulse);
                filter.open(double(origin) + at, step, outputs, carrier);
                std::vector<cf> found;
                while (filter.is_open()) {
                    while (filter.missing()) {
                        const double t = double(filter.wanted() - origin) - at;
                        const cf x(std::polar(1., 2 * M_PI * (tone + carrier) * t));
                        fill(filter.input(0), &x, 1);
                        filter.commit(1);
                    }
                    const size_t n = filter.run();
                    for (cf y : contents(filter.output()[0], n))
                        found.push_back(y);
                }
                std::vector<cd> expected;
                for (size_t i = 0; i < outputs; i++)
                    expected.push_back(std::polar(1., 2 * M_PI * tone * step * double(i)));
                CHECK(worst_error(found, expected) < 0.006);
            }
    });
}
