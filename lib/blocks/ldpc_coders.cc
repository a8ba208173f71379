#include <gnuradio/beamlink/ldpc.h>

#include "kernels/fec/ldpc.h"
#include "kernels/require.h"
#include <cstring>
#include <type_traits>

namespace gr::beamlink
{
namespace
{

using kernels::ldpc_code;
constexpr size_t z = ldpc_code::lifting, length = ldpc_code::length;

// gr-fec's input is `void*` in early releases of 3.10, and `const void*` in later ones.
using input =
    std::conditional_t<std::is_invocable_v<decltype(&fec::generic_encoder::generic_work),
                                           fec::generic_encoder*, const void*, void*>,
                       const void*, void*>;

const ldpc_code& code_of(const std::string& rate)
{
    for (const auto& [name, bits] :
         {std::pair{"1/2", 336}, {"5/8", 420}, {"3/4", 504}, {"13/16", 546}})
        if (rate == name)
            return ldpc_code::with_data_bits(bits);
    throw std::invalid_argument("no LDPC rate '" + rate + "'; use 1/2, 5/8, 3/4 or 13/16");
}

void unpack(const ldpc_code::codeword& word, size_t bits, void* out)
{
    auto* next = static_cast<uint8_t*>(out);
    for (size_t column = 0; column < bits / z; column++)
        for (size_t i = 0; i < z; i += 7, next += 7) {
            // The product puts each of seven bits at the foot of a byte of its own.
            const uint64_t spread =
                (word[column] >> i & 0x7f) * 0x0000040810204081 & 0x0001010101010101;
            std::memcpy(next, &spread, 7);
        }
}

class encoder : public fec::generic_encoder
{
public:
    explicit encoder(const ldpc_code& code) : generic_encoder("beamlink_ldpc"), d_code(code) {}

    double rate() override { return double(length) / double(d_code.data_bits()); }
    int get_input_size() override { return int(d_code.data_bits()); }
    int get_output_size() override { return length; }
    bool set_frame_size(unsigned bits) override { return bits == d_code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        ldpc_code::codeword word{};
        for (size_t i = 0; i < d_code.data_bits(); i++)
            word[i / z] |= uint64_t(static_cast<const uint8_t*>(in)[i] & 1) << i % z;
        d_code.encode(word);
        unpack(word, length, out);
    }

private:
    const ldpc_code& d_code;
};

class decoder : public fec::generic_decoder
{
public:
    decoder(const ldpc_code& code, unsigned iterations)
        : generic_decoder("beamlink_ldpc"), d_code(code), d_iterations(iterations)
    {
    }

    double rate() override { return double(d_code.data_bits()) / length; }
    int get_input_size() override { return length; }
    int get_output_size() override { return int(d_code.data_bits()); }
    bool set_frame_size(unsigned bits) override { return bits == d_code.data_bits(); }

    void generic_work(input in, void* out) override
    {
        const auto* soft = static_cast<const float*>(in);
        // Sums side by side, which the compiler may keep in one vector.
        float sums[8] = {}, counts[8] = {}, sum = 0, count = 0;
        for (size_t i = 0; i < length; i += 8)
            for (size_t j = 0; j < 8; j++) {
                const float size = std::abs(soft[i + j]);
                const bool counted = (size > 0) & (size < 1e35f);
                sums[j] += counted ? size : 0;
                counts[j] += counted;
            }
        for (size_t j = 0; j < 8; j++)
            sum += sums[j], count += counts[j];
        // The LLRs get the mean size that true ones have where this code begins to work.
        const float scale = sum > 0 ? float(2.2 / (1 - 0.9 * rate())) * count / sum : 1;
        float llrs[length];
        for (size_t i = 0; i < length; i++)
            llrs[i] = scale * soft[i];
        ldpc_code::codeword word;
        d_code.decode(llrs, d_iterations, word);
        unpack(word, d_code.data_bits(), out);
    }

private:
    const ldpc_code& d_code;
    unsigned d_iterations;
};

} // namespace

fec::generic_encoder::sptr make_ldpc_encoder(const std::string& rate)
{
    return std::make_shared<encoder>(code_of(rate));
}

fec::generic_decoder::sptr make_ldpc_decoder(const std::string& rate, long iterations)
{
    return std::make_shared<decoder>(code_of(rate),
                                     kernels::in_range("iterations", iterations, 1, 1000));
}

} // namespace gr::beamlink
