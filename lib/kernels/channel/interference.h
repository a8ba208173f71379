#pragma once

#include "kernels/channel/noise.h"
#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::beamlink::kernels
{

//! An interferer's signal as a function of time: `samples` in a loop, or else noise.
struct interference {
    std::vector<cf> samples;
    double frequency = 0; //!< cycles a sample
    uint64_t key = 0;     //!< of the noise

    //! `stream`, if it is not null, has the n samples to play instead.
    void play(row x, uint64_t time, size_t n, const cf* stream = nullptr) const
    {
        if (!stream && samples.empty()) {
            std::fill_n(x.re, n, 0.f);
            std::fill_n(x.im, n, 0.f);
            return add_noise(x, 1, key, time, n);
        }
        for (size_t i = 0; i < n; i++) {
            cf sample = stream ? stream[i] : samples[(time + i) % samples.size()];
            if (frequency != 0) {
                const double cycles = frequency * double(time + i);
                sample *= std::polar(1.f, float(2 * M_PI * (cycles - std::floor(cycles))));
            }
            x.re[i] = sample.real();
            x.im[i] = sample.imag();
        }
    }
};

} // namespace gr::beamlink::kernels
