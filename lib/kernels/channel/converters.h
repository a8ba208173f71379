// A radio chain between its converter and its antenna. Both functions hold I and Q to ±1, as
// a converter does, make NaN 0, and return how many samples were beyond full scale.
#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>

namespace gr::beamlink::kernels
{

struct chain_response {
    cf gain = 1;
    cf image = 0; //!< of IQ imbalance: x becomes x + image conj(x)
    cf dc = 0;
};

//! Clips, adds the image and DC, and applies the gain. Touches the slack of `out`.
BEAMLINK_API size_t digital_to_analogue(const cf* in, const chain_response& chain, row out,
                                        size_t n);

//! Applies the gain and turns[i], adds the image and DC, clips, and rounds to whole multiples
//! of `step` unless that is 0. Reads the slack of the rows.
BEAMLINK_API size_t analogue_to_digital(row in, row turns, const chain_response& chain,
                                        float step, cf* out, size_t n);

} // namespace gr::beamlink::kernels
