#pragma once

#include "kernels/fec/frame_coder.h"

namespace gr::beamlink::kernels
{

class frame_encoder
{
public:
    frame_encoder(const frame_format& format, std::unique_ptr<bit_code> code);

    const std::vector<cf>& slot() const { return d_preamble; }

    //! Replaces `samples` with the frame, which has a payload for each of the header's
    //! segments. It returns the bits that the body's blocks carry.
    bytes encode(const frame_header& header, const uint8_t* const* payloads,
                 std::vector<cf>& samples);

private:
    frame_format d_format;
    frame_coder d_coder;
    std::vector<cf> d_preamble, d_symbols;
};

} // namespace gr::beamlink::kernels
