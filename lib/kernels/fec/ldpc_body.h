// A frame's body as shortened LDPC codewords, one after another. docs/formats.md has the
// layout.
#pragma once

#include "kernels/fec/ldpc.h"
#include "kernels/phy/frame_bits.h"

namespace gr::beamlink::kernels
{

//! The codewords of `data`, repeated to fill `size` bytes.
bytes ldpc_encode_body(const coding& code, bytes data, size_t size);

/*!
 * The `size` bytes of data, if every codeword passes. Without `feed_back` it stops at the first
 * that does not. With it, `llrs` become what is now believed of each bit.
 */
std::optional<bytes> ldpc_decode_body(const coding& code, std::vector<float>& llrs, size_t size,
                                      bool feed_back,
                                      unsigned iterations = ldpc_code::usual_iterations);

} // namespace gr::beamlink::kernels
