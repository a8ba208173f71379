#pragma once

#include "kernels/fec/frame_coder.h"

namespace gr::beamlink
{

//! gr-fec's code of rate 1/2 and constraint length 7, with its Viterbi decoder.
BEAMLINK_API std::unique_ptr<kernels::bit_code> make_convolutional_code();

} // namespace gr::beamlink
