#pragma once

#include "kernels/simd/planar.h"
#include <algorithm>

namespace gr::beamlink::kernels
{

//! The samples that a receiver has yet to read, side by side. A vector would construct each one
//! that is appended, which takes several times as long as copying them all.
class sample_queue
{
public:
    size_t size() const { return d_size; }
    const cf& operator[](size_t i) const { return d_room[i]; }

    //! A value whose power is not finite becomes 0. The search for a preamble reads a guard
    //! back into the frame before, where such a value would hide it.
    void append(const cf* samples, size_t n)
    {
        if (d_room.size() < d_size + n)
            d_room.resize(d_size + n);
        const float* const from = reinterpret_cast<const float*>(samples);
        float* const to = reinterpret_cast<float*>(d_room.data() + d_size);
        for (size_t i = 0; i < 2 * n; i++)
            to[i] = std::abs(from[i]) < 1e17f ? from[i] : 0;
        d_size += n;
    }

    //! Forgets the oldest n.
    void drop(size_t n)
    {
        if (n > 0)
            std::copy(d_room.data() + n, d_room.data() + d_size, d_room.data());
        d_size -= n;
    }

private:
    aligned_vector<cf> d_room;
    size_t d_size = 0;
};

} // namespace gr::beamlink::kernels
