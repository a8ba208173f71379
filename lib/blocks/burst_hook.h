#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/radio_impairments.h>

namespace gr::beamlink
{

//! Work that a pulse_shaper or a burst_sampler does for another block, on each burst while its
//! samples are in the cache. The hook keeps those two blocks, which also drive hardware, free
//! of emulation code.
class burst_hook
{
public:
    virtual ~burst_hook() = default;

    //! Turns a window's start, step and frequency into those of the sampler's input.
    virtual void move_window(double& /*at*/, double& /*step*/, double& /*frequency*/) const {}
    //! A burst that is transmitted has a `length`, and a window that is received has none.
    virtual void begin_burst(int64_t start, uint64_t length = 0) = 0;
    //! May change the burst's next n samples, which start at `place` in each row.
    virtual void apply(const kernels::planar& rows, size_t place, size_t n) = 0;
};

//! Wraps an emulated radio's TX or RX impairments as a hook. Returns null if that is not
//! possible.
std::unique_ptr<burst_hook> as_hook(const radio_impairments::sptr& radio, bool transmits,
                                    size_t elements);

} // namespace gr::beamlink
