#include "blocks/convolutional_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>
#include <mutex>

namespace gr::beamlink
{
namespace
{

using kernels::bytes;

constexpr int constraint_length = 7, inverse_rate = 2;
// 133 and 171 in octal, as gr-fec writes them: the newest bit is the lowest.
const std::vector<int> polynomials = {109, 79};
static_assert(frame_format::code_bits(0) == inverse_rate * (constraint_length - 1));

// gr-fec numbers its coders from a counter that has no lock.
std::mutex making;

//! A gr-fec coder can shrink but not grow, so each is made anew for a longer frame.
class convolutional_code : public kernels::bit_code
{
public:
    void encode(const bytes& bits, bytes& code) override
    {
        if (bits.size() > d_encoder_bits) {
            const std::lock_guard lock(making);
            d_encoder =
                fec::code::cc_encoder::make(int(bits.size()), constraint_length, inverse_rate,
                                            polynomials, 0, CC_TERMINATED);
            d_encoder_bits = bits.size();
        }
        d_encoder->set_frame_size(unsigned(bits.size()));
        d_encoder->generic_work(const_cast<uint8_t*>(bits.data()), code.data());
    }

    void decode(const bytes& soft, bytes& bits) override
    {
        if (bits.size() > d_decoder_bits) {
            const std::lock_guard lock(making);
            d_decoder =
                fec::code::cc_decoder::make(int(bits.size()), constraint_length, inverse_rate,
                                            polynomials, 0, 0, CC_TERMINATED);
            d_decoder_bits = bits.size();
        }
        d_decoder->set_frame_size(unsigned(bits.size()));
        d_decoder->generic_work(const_cast<uint8_t*>(soft.data()), bits.data());
    }

private:
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
    size_t d_encoder_bits = 0, d_decoder_bits = 0;
};

} // namespace

std::unique_ptr<kernels::bit_code> make_convolutional_code()
{
    return std::make_unique<convolutional_code>();
}

} // namespace gr::beamlink
