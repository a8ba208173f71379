#pragma once

#include "kernels/frame_bits.h"

namespace gr::beamlink::kernels
{

class frame_encoder
{
public:
    explicit frame_encoder(const frame_format& format);

    const std::vector<cf>& slot() const { return d_preamble; }

    //! Replaces `samples` with the frame, and returns the bits that its blocks carry.
    bytes encode(const frame_header& header, const uint8_t* payload, std::vector<cf>& samples);

private:
    frame_format d_format;
    std::vector<cf> d_preamble, d_symbols;
};

} // namespace gr::beamlink::kernels
