// The paper's methods on the paper's channel, one channel a vector lane. They give what the
// NumPy methods give, fast enough to draw fresh weights for each of 10^7 blocks.
#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <cstdint>

namespace gr::beamlink::kernels
{

enum class line_method { ievd, ievd_training, nsenga, mpg };

//! Channels between half-wave line arrays, with each path on a tap of its own.
struct line_channels {
    size_t count, paths, nt, nr;
    const cf* fading;                  //!< [count, paths]; a gain is this over sqrt(paths)
    const double *omega_tx, *omega_rx; //!< [count, paths], from -1 to 1
    uint64_t start_key; //!< IEVD's first receive weights are its draws, as [count, nr]
};

//! taps[count, paths] behind the method's weights, up to a common phase in each channel.
BEAMLINK_API void line_taps(line_method method, const line_channels& channels, unsigned rounds,
                            unsigned k, cf* taps);

} // namespace gr::beamlink::kernels
