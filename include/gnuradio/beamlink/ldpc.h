#pragma once

#include <gnuradio/beamlink/api.h>
#include <gnuradio/fec/generic_decoder.h>
#include <gnuradio/fec/generic_encoder.h>
#include <string>

namespace gr::beamlink
{

/*!
 * One of IEEE 802.11ad's 672-bit LDPC codes, for gr-fec's encoder blocks. Bits are unpacked,
 * and a codeword is its data and then its parity.
 *
 * \param rate "1/2", "5/8", "3/4" or "13/16"
 */
BEAMLINK_API fec::generic_encoder::sptr make_ldpc_encoder(const std::string& rate = "1/2");

//! Its layered min-sum decoder. It takes soft bits of any scale, positive for a one.
BEAMLINK_API fec::generic_decoder::sptr make_ldpc_decoder(const std::string& rate = "1/2",
                                                          long iterations = 25);

} // namespace gr::beamlink
