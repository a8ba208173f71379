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

//! The layered min-sum decoder for 802.11ad's codes. It takes soft bits of any scale, positive
//! for a one.
BEAMLINK_API fec::generic_decoder::sptr make_ldpc_decoder(const std::string& rate = "1/2",
                                                          long iterations = 25);

/*!
 * One codeword of 5G NR's LDPC code (TS 38.212), for gr-fec's encoder blocks. Bits are
 * unpacked. The output is `code_bits` of the circular buffer, from its bit `start` on. The
 * buffer leaves out the filler bits, and nothing is interleaved.
 *
 * \param data_bits 8 to 8448 with base graph 1, and to 3840 with graph 2
 * \param graph 1 or 2, or 0 for the one that suits the size and the rate
 */
BEAMLINK_API fec::generic_encoder::sptr make_nr_ldpc_encoder(long data_bits, long code_bits,
                                                             long graph = 0, long start = 0);

//! The layered min-sum decoder for NR's code. It takes soft bits of any scale, positive for a
//! one.
BEAMLINK_API fec::generic_decoder::sptr make_nr_ldpc_decoder(long data_bits, long code_bits,
                                                             long graph = 0, long start = 0,
                                                             long iterations = 25);

} // namespace gr::beamlink
