// Random input and plain maths in double precision, which share no code with the module.
#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/vector_form.h>
#include <doctest/doctest.h>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>

using cd = std::complex<double>;
using gr::beamlink::kernels::cf;

//! The standard's distributions differ between libraries, but its engines do not.
class draws
{
public:
    explicit draws(uint64_t seed) : d_engine(seed) {}

    size_t between(size_t least, size_t most)
    {
        return least + d_engine() % (most - least + 1);
    }
    double uniform() { return (double(d_engine() >> 11) + 0.5) * 0x1p-53; }
    cd gaussian()
    {
        const double radius = std::sqrt(-std::log(uniform()));
        return std::polar(radius, 2 * M_PI * uniform());
    }
    std::vector<cf> gaussians(size_t n)
    {
        std::vector<cf> x(n);
        for (cf& value : x)
            value = cf(gaussian());
        return x;
    }
    std::vector<uint8_t> bytes(size_t n)
    {
        std::vector<uint8_t> x(n);
        for (uint8_t& value : x)
            value = uint8_t(d_engine());
        return x;
    }

private:
    std::mt19937_64 d_engine;
};

template <class Test>
void in_every_vector_form(Test test)
{
    const std::string before = gr::beamlink::vector_form();
    for (const std::string& vector_form : gr::beamlink::vector_forms()) {
        CAPTURE(vector_form);
        gr::beamlink::set_vector_form(vector_form);
        test();
    }
    gr::beamlink::set_vector_form(before);
}

inline void fill(gr::beamlink::kernels::row to, const cf* from, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        to.re[i] = from[i].real();
        to.im[i] = from[i].imag();
    }
}

inline std::vector<cf> contents(gr::beamlink::kernels::row from, size_t n)
{
    std::vector<cf> x(n);
    for (size_t i = 0; i < n; i++)
        x[i] = {from.re[i], from.im[i]};
    return x;
}

//! Infinite if the sizes differ or a value is NaN.
template <class A, class B>
double worst_error(const std::vector<A>& found, const std::vector<B>& expected)
{
    double worst = found.size() == expected.size() ? 0 : INFINITY;
    for (size_t i = 0; i < found.size() && std::isfinite(worst); i++) {
        const double error = std::abs(cd(found[i]) - cd(expected[i]));
        worst = std::isnan(error) ? INFINITY : std::max(worst, error);
    }
    return worst;
}

inline std::vector<cf> convolve(const std::vector<cf>& x, const std::vector<cf>& taps)
{
    std::vector<cf> y(x.size() + taps.size() - 1);
    for (size_t k = 0; k < taps.size(); k++)
        for (size_t i = 0; taps[k] != 0.f && i < x.size(); i++)
            y[i + k] += taps[k] * x[i];
    return y;
}
