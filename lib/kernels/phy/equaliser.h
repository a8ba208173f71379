#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <memory>

namespace gr::beamlink::kernels
{

//! The exact, unbiased MMSE equaliser for zero-padded blocks that share their taps.
class BEAMLINK_API equaliser
{
public:
    //! For the ISA now in use.
    static std::unique_ptr<equaliser> make();
    virtual ~equaliser() = default;

    /*!
     * Block b is the block + taps - 1 samples at y + b pitch; its symbols go to
     * symbols + b block. `noise` is the variance of a sample, for symbols of unit power. Less
     * than 1e-6 of the taps' power counts as that. Taps that are all zero give NaN.
     */
    virtual void run(const std::vector<cf>& taps, float noise, const cf* y, size_t pitch,
                     size_t blocks, size_t block, cf* symbols) = 0;
};

} // namespace gr::beamlink::kernels
