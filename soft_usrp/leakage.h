#pragma once

#include "clocks.h"
#include "kernels/simd/planar.h"
#include <algorithm>
#include <deque>

namespace gr::beamlink::soft_usrp
{

//! What a device transmits, kept until its own receiver has passed that time.
class leakage
{
public:
    //! Forgets what is more than `kept` samples older, in case nobody receives.
    void add(tick time, const kernels::row* ports, size_t count, size_t n, tick kept)
    {
        forget_before(time - kept);
        auto& added = d_pieces.emplace_back(piece{time, tick(n), {}});
        added.parts.reserve(2 * count * n);
        for (size_t k = 0; k < count; k++)
            for (const float* part : {ports[k].re, ports[k].im})
                added.parts.insert(added.parts.end(), part, part + n);
    }

    void mix_into(kernels::row y, size_t port, tick time, size_t n, float gain)
    {
        forget_before(time);
        for (const piece& p : d_pieces) {
            if (p.start >= time + tick(n) || (2 * port + 2) * p.n > p.parts.size())
                break;
            const float *re = p.parts.data() + 2 * port * p.n, *im = re + p.n;
            const tick until = std::min(time + tick(n), p.start + p.n);
            for (tick t = std::max(time, p.start); t < until; t++) {
                y.re[t - time] += gain * re[t - p.start];
                y.im[t - time] += gain * im[t - p.start];
            }
        }
    }

private:
    struct piece {
        tick start, n;
        std::vector<float> parts; //!< each port's real part, and then its imaginary part
    };

    void forget_before(tick time)
    {
        while (!d_pieces.empty() && d_pieces.front().start + d_pieces.front().n <= time)
            d_pieces.pop_front();
    }

    std::deque<piece> d_pieces;
};

} // namespace gr::beamlink::soft_usrp
