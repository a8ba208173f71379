#pragma once

#include "kernels/phy/chains.h"
#include <gnuradio/beamlink/api.h>
#include <memory>

namespace gr::beamlink::kernels
{

//! The exact, unbiased MMSE equaliser for zero-padded blocks. With several RF chains it
//! solves for all chains and taps together, and their noise must be white and alike.
class BEAMLINK_API equaliser
{
public:
    //! Makes an equaliser for the instruction set now in use.
    static std::unique_ptr<equaliser> make();
    //! As make(), except that a few long blocks with many taps, which would leave most SIMD
    //! lanes idle, are equalised by FFT, as if unknown symbols surrounded them.
    static std::unique_ptr<equaliser> make_with_fft();
    virtual ~equaliser() = default;

    /*!
     * The blocks share their taps, [chains, delays]. Block b is the block + delays - 1 samples
     * at y + b pitch; its symbols go to symbols + b block. `noise` is the variance of a sample,
     * for symbols of unit power. Less than 1e-6 of the taps' power counts as that. Taps that
     * are all zero give NaN.
     */
    virtual void run(const std::vector<cf>& taps, float noise, chain_samples y, size_t pitch,
                     size_t blocks, size_t block, cf* symbols) = 0;
    //! The SINR that the last run() left at each place of a block.
    virtual void sinrs(float* out, size_t block) = 0;

    //! The same for blocks that lie close behind each other, each with [chains, count] taps of
    //! about unit power in all, and a noise of its own. `sinrs` gets one value for each symbol.
    virtual void run_each(const cf* taps, size_t count, const float* noises, chain_samples y,
                          size_t blocks, size_t block, cf* symbols, float* sinrs) = 0;
};

} // namespace gr::beamlink::kernels
