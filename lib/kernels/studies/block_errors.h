#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <cstdint>
#include <string>

namespace gr::beamlink::kernels
{

//! One zero-padded block of random symbols for each of `count` channels.
struct block_trials {
    size_t count, taps, block;
    const cf* channels;        //!< [count, taps]
    const float* interference; //!< [count], a variance that adds to the noise's
    std::string modulation;
    uint64_t seed;
};

//! For each noise variance, how many blocks the receiver's equaliser leaves with a wrong
//! symbol, given the true taps. All variances meet the same symbols and the same noise, scaled.
BEAMLINK_API std::vector<uint64_t> block_errors(const block_trials& trials,
                                                const std::vector<float>& noises);

} // namespace gr::beamlink::kernels
