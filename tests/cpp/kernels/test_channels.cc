#include "reference.h"

#include "kernels/channel/propagator.h"

using namespace gr::beamlink;
using kernels::propagator;
using streams = std::vector<std::vector<cf>>;

static const char* const forms[] = {"path", "tap", "fft"};
constexpr uint64_t wrap = uint64_t{1} << 32;

static std::vector<path> random_paths(draws& random, size_t nt, size_t nr,
                                      std::vector<double> delays)
{
    std::vector<path> paths;
    for (double delay : delays)
        paths.push_back(
            {random.gaussian() / 2., 0, delay, 0, random.gaussians(nt), random.gaussians(nr)});
    return paths;
}

static channel_model::sptr model_of(const std::vector<path>& paths, fading fade = {})
{
    return std::make_shared<channel_model>(paths[0].tx.size(), paths[0].rx.size(),
                                           std::vector<channel_step>{{0, paths, {}}}, fade);
}

static streams random_streams(draws& random, size_t elements, size_t n)
{
    streams x;
    while (x.size() < elements)
        x.push_back(random.gaussians(n));
    return x;
}

//! Feeds x from `time` on, at most `most` samples at once.
static streams propagate(propagator& channel, const streams& x, uint64_t time, size_t most)
{
    streams y(channel.outputs());
    channel.seek(time);
    for (size_t at = 0; at < x[0].size();) {
        const size_t n = std::min({most, channel.room(), x[0].size() - at});
        for (size_t k = 0; k < x.size(); k++)
            fill(channel.input(k), &x[k][at], n);
        channel.commit(n);
        at += n;
        if (!channel.ready() && at < x[0].size())
            continue;
        const size_t made = channel.run();
        for (size_t m = 0; m < y.size(); m++)
            for (cf value : contents(channel.output()[m], made))
                y[m].push_back(value);
    }
    return y;
}

//! Output m of the channel's equation, for whole delays.
template <class Gain>
static std::vector<cd> equation(const std::vector<path>& paths, const streams& x, size_t m,
                                bool reverse, Gain gain)
{
    std::vector<cd> y(x[0].size());
    for (size_t l = 0; l < paths.size(); l++) {
        const path& p = paths[l];
        const auto &in = reverse ? p.rx : p.tx, &out = reverse ? p.tx : p.rx;
        const size_t delay = size_t(p.delay_samples);
        for (size_t i = delay; i < y.size(); i++) {
            cd sum = 0;
            for (size_t k = 0; k < x.size(); k++)
                sum += cd(in[k]) * cd(x[k][i - delay]);
            y[i] += gain(l, i) * cd(out[m]) * sum;
        }
    }
    return y;
}

TEST_CASE("every form of the channel is its equation, both ways and however it is cut")
{
    in_every_vector_form([] {
        draws random(1);
        for (std::string form : forms)
            for (bool reverse : {false, true}) {
                CAPTURE(form);
                CAPTURE(reverse);
                const auto paths = random_paths(random, 3, 5, {0, 1, 1, 40, 133});
                const auto x = random_streams(random, reverse ? 5 : 3, 1100);
                propagator whole(model_of(paths), reverse, form),
                    cut(model_of(paths), reverse, form);
                const auto y = propagate(whole, x, 0, 9999), z = propagate(cut, x, 0, 37);
                REQUIRE(y.size() == (reverse ? 3 : 5));
                for (size_t m = 0; m < y.size(); m++) {
                    const auto gain = [&](size_t l, size_t) { return paths[l].gain; };
                    CHECK(worst_error(y[m], equation(paths, x, m, reverse, gain)) < 1e-4);
                    CHECK(worst_error(y[m], z[m]) == 0);
                }
            }
    });
}

TEST_CASE("a fractional delay turns a tone by its phase")
{
    in_every_vector_form([] {
        for (std::string form : forms)
            for (double tone : {-0.35, 0.1}) {
                CAPTURE(form);
                streams x(1);
                std::vector<cd> expected;
                for (size_t i = 0; i < 200; i++) {
                    x[0].push_back(cf(std::polar(1., 2 * M_PI * tone * double(i))));
                    if (i >= 30)
                        expected.push_back(std::polar(1., 2 * M_PI * tone * (i - 11.3)));
                }
                propagator channel(model_of({{1, 0, 11.3, 0, {1}, {1}}}), false, form);
                auto y = propagate(channel, x, 0, 9999)[0];
                y.erase(y.begin(), y.begin() + 30);
                CHECK(worst_error(y, expected) < 0.01);
            }
    });
}

TEST_CASE("a Doppler shift keeps its phase past 2^32 samples")
{
    in_every_vector_form([] {
        draws random(2);
        // Over a power of two, so that the reference can count cycles in whole numbers.
        constexpr uint64_t period = uint64_t{1} << 44, turns[] = {1'759'218'605, 987'654'321};
        auto paths = random_paths(random, 2, 2, {0, 5});
        for (size_t l : {0, 1})
            paths[l].doppler = double(turns[l]) / period;
        const auto x = random_streams(random, 2, 600);
        for (std::string form : forms)
            for (uint64_t start : {wrap - 300, 300 * wrap + 17}) {
                CAPTURE(form);
                CAPTURE(start);
                const auto gain = [&](size_t l, size_t i) {
                    const double cycles = double(turns[l] * (start + i) % period) / period;
                    return paths[l].gain * std::polar(1., 2 * M_PI * cycles);
                };
                propagator channel(model_of(paths), false, form);
                CHECK(worst_error(propagate(channel, x, start, 100)[1],
                                  equation(paths, x, 1, false, gain)) < 2e-3);
            }
    });
}

TEST_CASE("block fading changes at its boundaries alone, and does not repeat after 2^32")
{
    const std::vector<path> one = {{1, 0, 0, 0, {1}, {1}}};
    for (uint64_t coherence : {1000, 1024}) {
        const auto model = model_of(one, {coherence, 0, 5});
        const uint64_t edge = (wrap / coherence + 1) * coherence;
        CHECK(model->gains_at(edge - 1) == model->gains_at(edge - coherence));
        CHECK(model->gains_at(edge - 1) != model->gains_at(edge));
        CHECK(model->gains_at(edge) != model->gains_at(edge - wrap));
        CHECK(model->gains_at(0) != model->gains_at(coherence * wrap));
        CHECK(model->interval_at(edge - 1).end == edge);
        double power = 0;
        for (uint64_t i = 0; i < 2500; i++)
            power += std::norm(model->gains_at(edge + i * coherence)[0]) / 2500;
        CHECK(std::abs(power - 1) < 0.08);
    }
}

TEST_CASE("Doppler fading has the Jakes autocorrelation, also past 2^32 samples")
{
    const double doppler = 1e-3;
    const auto model = model_of({{1, 0, 0, 0, {1}, {1}}}, {0, doppler, 5});
    for (uint64_t lag : {0, 200, 383, 610}) {
        cd mean = 0;
        for (uint64_t i = 0, time = 5 * wrap; i < 1000; i++, time += 7919)
            mean += model->gains_at(time + lag)[0] * std::conj(model->gains_at(time)[0]) / 1e3;
        CHECK(std::abs(mean - std::cyl_bessel_j(0., 2 * M_PI * doppler * double(lag))) < 0.12);
    }
}

TEST_CASE("steps and shadows keep their times past 2^32 samples")
{
    const path unit{1, 0, 0, 0, {1}, {1}}, doubled{2, 0, 0, 0, {1}, {1}};
    const shadow cover{0, wrap + 1000., wrap + 2000., 100, 20};
    const auto model = std::make_shared<channel_model>(
        1, 1, std::vector<channel_step>{{0, {unit}, {}}, {wrap + 3, {doubled}, {cover}}});
    for (std::string form : forms) {
        propagator channel(model, false, form);
        const auto y = propagate(channel, {std::vector<cf>(2200, 1)}, wrap, 9999)[0];
        CHECK(worst_error(std::vector{y[2], y[3], y[980], y[1500], y[2100]},
                          std::vector{1., 2., 2., 0.2, 2.}) < 1e-5);
    }
}

TEST_CASE("a channel that could give samples that are not finite is refused")
{
    const path good{1, 0, 0, 0, {1}, {1}};
    const auto make = [](path p, std::vector<shadow> shadows = {}, fading fade = {}) {
        channel_model(1, 1, {{0, {p}, shadows}}, fade);
    };
    CHECK_NOTHROW(make(good, {{0, 0, INFINITY, 1, 20}}));
    for (const path& bad : std::vector<path>{{NAN, 0, 0, 0, {1}, {1}},
                                             {1, INFINITY, 0, 0, {1}, {1}},
                                             {1, 0, NAN, 0, {1}, {1}},
                                             {1, 0, -1, 0, {1}, {1}},
                                             {1, 0, 2.5, 0, {1}, {1}},
                                             {1, 0, 65537, 0, {1}, {1}},
                                             {1, 0, 0, NAN, {1}, {1}},
                                             {1, 0, 0, 0, {NAN}, {1}},
                                             {1, 0, 0, 0, {1}, {1, 1}}})
        CHECK_THROWS_AS(make(bad), std::invalid_argument);
    for (const shadow& bad : std::vector<shadow>{{1, 0, 9, 1, 20},
                                                 {0, 9, 0, 1, 20},
                                                 {0, NAN, 9, 1, 20},
                                                 {0, 0, 9, 0, 20},
                                                 {0, -INFINITY, INFINITY, INFINITY, 20},
                                                 {0, 0, 9, 1, -1e5},
                                                 {0, 0, 9, 1, NAN}})
        CHECK_THROWS_AS(make(good, {bad}), std::invalid_argument);
    CHECK_THROWS_AS(make(good, {}, {0, NAN, 0}), std::invalid_argument);
}
