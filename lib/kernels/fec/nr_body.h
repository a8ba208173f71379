// A payload as NR codewords, and one transmission of it as the bits of symbols.
#pragma once

#include "kernels/fec/nr_ldpc.h"
#include "kernels/phy/frame_header.h"
#include <optional>

namespace gr::beamlink::kernels
{

//! HARQ's soft buffer for a payload: each codeword's LLRs, as far as they have been received.
struct soft_buffer {
    std::vector<std::vector<float>> codewords;
    size_t received_bits = 0; //!< a bit that came twice counts twice

    size_t size() const;
};

//! A value for each bit of some symbols, with a plane for each bit of a symbol. Neighbours in a
//! plane are then neighbours in the circular buffer.
struct bit_planes {
    float* first;
    size_t pitch;

    float* operator[](unsigned bit) const { return first + bit * pitch; }
};

/*!
 * One transmission of one payload with its CRC. The fewest codewords share the data evenly, and
 * they share the symbols evenly too. Each gives the same range of its circular buffer, and goes
 * on past that range if its symbols have room. The earliest bits go to each symbol's best
 * protected places (TS 38.212, 5.4.2.2).
 */
class nr_body
{
public:
    nr_body(const segment& part, unsigned bits_per_symbol, size_t symbols);

    //! Writes a byte for each symbol, with that symbol's bits.
    void encode(bytes data, uint8_t* labels) const;

    //! Adds the LLRs of the symbols' bits to those that the buffer has.
    void add(bit_planes llrs, soft_buffer& buffer) const;

    //! The data, if every codeword passes its checks. `beliefs`, unless it is empty, gets what
    //! the decoder now believes of each of the symbols' bits.
    std::optional<bytes> decode(const soft_buffer& buffer, unsigned iterations,
                                std::optional<bit_planes> beliefs) const;

    /*!
     * How much of the information that decoding takes is still missing, as a share from 0 to 1.
     * It is 1 also where the LLRs should long have been enough, as some of them must then be
     * false.
     */
    float missing_share(const soft_buffer& buffer) const;

private:
    //! The symbols of a codeword start at this one.
    size_t first_symbol(size_t codeword) const { return codeword * d_symbols / d_codewords; }
    //! The data with the few zeros that fill the last codeword.
    size_t padded_bytes() const;
    //! How far into its buffer a codeword's transmission reaches.
    size_t reach(size_t codeword) const;
    template <class Visitor>
    void for_each_run(size_t codeword, Visitor visit) const;

    size_t d_data_bytes, d_codewords, d_symbols;
    unsigned d_bits;
    nr_ldpc_code d_code;
    size_t d_start;
};

} // namespace gr::beamlink::kernels
