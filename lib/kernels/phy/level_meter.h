#pragma once

#include "kernels/channel/converters.h"
#include <cstdint>

namespace gr::beamlink::kernels
{

//! The levels of one RX chain. Powers are relative to full scale, which is 1, and exclude DC.
struct chain_level {
    uint64_t samples = 0, clipped = 0;
    double peak = 0;      //!< the largest I or Q
    double strongest = 0; //!< the power of the strongest block
    double noise = 0;     //!< the mean power of the quiet blocks, or 0 if there was none
};

/*!
 * Watches a receive chain in blocks of `block` samples.
 *
 * It estimates the chain's DC offset and IQ imbalance from the quiet blocks alone: noise is
 * circular, and a signal need not be.
 */
class level_meter
{
public:
    static constexpr size_t block = 256;
    //! A device's decimating filters smear clipping, so that it need not reach 1.
    static constexpr float clipping = 0.95f;

    struct sums {
        cf sum, squares;
        float power, peak, clipped;
    };

    //! Adds n samples, which must all lie in one block.
    void add(const cf* x, size_t n);
    //! A block that is not `kept`, or not whole, leaves no trace.
    void end_block(bool kept);

    //! Returns the levels since the last call.
    chain_level take();
    //! Resets the noise floor. Call it when the gain has changed.
    void forget_noise() { d_floor = 0; }
    //! Returns the correction that removes the DC offset and the IQ image.
    chain_response correction() const;

private:
    sums d_block{};
    size_t d_count = 0;
    chain_level d_level;
    uint64_t d_quiet_blocks = 0, d_averaged = 0;
    double d_floor = 0, d_power = 0;
    std::complex<double> d_mean, d_squares;
};

} // namespace gr::beamlink::kernels
