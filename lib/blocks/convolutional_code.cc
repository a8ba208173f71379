#include "blocks/convolutional_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>
#include <mutex>

namespace gr::beamlink
{
namespace
{

using kernels::bytes;

// 133 and 171 in octal, as gr-fec writes them: the newest bit is the lowest.
const std::vector<int> polynomials = {109, 79};

// gr-fec numbers its coders from a counter that has no lock.
std::mutex making;

class convolutional_code : public kernels::bit_code
{
    bytes encode(const bytes& data) override
    {
        bytes bits(8 * data.size()), code(frame_format::code_bits(bits.size()));
        for (size_t i = 0; i < bits.size(); i++)
            bits[i] = data[i / 8] >> (i % 8) & 1;
        if (int(bits.size()) > d_encoder_bits) {
            const std::lock_guard lock(making);
            d_encoder = fec::code::cc_encoder::make(d_encoder_bits = int(bits.size()), 7, 2,
                                                    polynomials, 0, CC_TERMINATED);
        }
        d_encoder->set_frame_size(unsigned(bits.size()));
        d_encoder->generic_work(bits.data(), code.data());
        return code;
    }

    bytes decode(const bytes& soft) override
    {
        bytes bits((soft.size() - frame_format::code_bits(0)) / 2), data(bits.size() / 8);
        if (int(bits.size()) > d_decoder_bits) {
            const std::lock_guard lock(making);
            d_decoder = fec::code::cc_decoder::make(d_decoder_bits = int(bits.size()), 7, 2,
                                                    polynomials, 0, 0, CC_TERMINATED);
        }
        d_decoder->set_frame_size(unsigned(bits.size()));
        d_decoder->generic_work(const_cast<uint8_t*>(soft.data()), bits.data());
        for (size_t i = 0; i < bits.size(); i++)
            data[i / 8] |= uint8_t(bits[i] << (i % 8));
        return data;
    }

    // A gr-fec coder can shrink but not grow, so each is made anew for a longer frame.
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
    int d_encoder_bits = 0, d_decoder_bits = 0;
};

} // namespace

std::unique_ptr<kernels::bit_code> make_convolutional_code()
{
    return std::make_unique<convolutional_code>();
}

} // namespace gr::beamlink
