#pragma once

#include "kernels/phy/chains.h"
#include "kernels/simd/streams.h"
#include <algorithm>

namespace gr::beamlink::kernels
{

//! The samples that a receiver has yet to read, side by side for each chain. A vector would
//! construct each one that is appended, which takes several times as long as copying them all.
class sample_queue
{
public:
    explicit sample_queue(size_t chains) : d_chains(chains) {}

    size_t chains() const { return d_chains; }
    size_t size() const { return d_size; }
    chain_samples from(size_t i) const { return {d_room.data() + i, d_chains, d_stride}; }

    //! A value whose power is not finite becomes 0. The search for a preamble reads a guard
    //! back into the frame before, where such a value would hide it.
    void append(const cf* const* samples, size_t n)
    {
        make_room(n);
        for (size_t c = 0; c < d_chains; c++)
            copy_finite(samples[c], chain(c) + d_size, n);
        d_size += n;
    }

    void append_silence(size_t n)
    {
        make_room(n);
        for (size_t c = 0; c < d_chains; c++)
            std::fill_n(chain(c) + d_size, n, 0);
        d_size += n;
    }

    //! Forgets the oldest n.
    void drop(size_t n)
    {
        for (size_t c = 0; c < d_chains && n > 0; c++)
            std::copy(chain(c) + n, chain(c) + d_size, chain(c));
        d_size -= n;
    }

private:
    cf* chain(size_t c) { return d_room.data() + c * d_stride; }

    void make_room(size_t n)
    {
        if (d_size + n <= d_stride)
            return;
        const size_t stride = std::max(d_size + n, d_stride + d_stride / 2);
        aligned_vector<cf> room(d_chains * stride);
        for (size_t c = 0; c < d_chains; c++)
            std::copy_n(chain(c), d_size, room.data() + c * stride);
        d_room = std::move(room);
        d_stride = stride;
    }

    aligned_vector<cf> d_room;
    size_t d_chains, d_stride = 0, d_size = 0;
};

} // namespace gr::beamlink::kernels
