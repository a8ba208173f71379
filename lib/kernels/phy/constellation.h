#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/api.h>
#include <cstdint>
#include <string>
#include <string_view>

namespace gr::beamlink::kernels
{

//! BPSK or square QAM at unit mean power. Each axis is Gray-coded, the real one from the low
//! bits of a symbol; bytes are read from their low bit up.
class BEAMLINK_API constellation
{
public:
    static constexpr unsigned count = 5;

    //! In the order of the frame header: BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM.
    static const constellation& at(unsigned index);
    //! Throws std::invalid_argument.
    static const constellation& named(std::string_view name);

    unsigned index() const { return d_index; }
    const std::string& name() const { return d_name; }
    unsigned bits() const { return d_bits; }
    unsigned levels() const { return 1u << d_axis_bits; }
    //! Half the distance between neighbours.
    float half_step() const { return d_half_step; }
    size_t bytes_for(size_t symbols) const { return (symbols * d_bits + 7) / 8; }

    void map(const uint8_t* bytes, cf* symbols, size_t n) const;
    //! The bytes that map() takes, from a byte for each symbol that holds its bits.
    std::vector<uint8_t> pack(const uint8_t* labels, size_t n) const;
    //! Makes hard decisions for the nearest points. NaN gives an arbitrary point.
    std::vector<uint8_t> decide(const cf* symbols, size_t n) const;
    //! The max-log LLR of each bit, positive for a one: in nats for symbols of these SINRs, or
    //! with none in units of llr_unit(). An axis that is NaN, or far outside the points, gives
    //! 0.
    void llrs(const cf* symbols, float* out, size_t n, const float* sinrs = nullptr) const;
    //! As llrs(), but with a plane of n values for each bit of a symbol.
    void llr_planes(const cf* symbols, float* out, size_t n, const float* sinrs) const;
    //! The unit of unscaled LLRs in nats, at an SINR of 1.
    float llr_unit() const { return 4 * d_half_step * d_half_step; }
    //! The mean and the variance of each symbol, if its bits are independent with these LLRs.
    void expect(const float* llrs, cf* means, float* variances, size_t n) const;
    void expect_from_planes(const float* llrs, cf* means, float* variances, size_t n) const;

private:
    constellation(unsigned index, std::string name, unsigned bits);

    unsigned d_index;
    std::string d_name;
    unsigned d_bits, d_axis_bits;
    float d_half_step;
    std::vector<cf> d_points;
    std::vector<cf> d_byte_points; //!< the symbols of each byte, if it holds whole ones
};

} // namespace gr::beamlink::kernels
