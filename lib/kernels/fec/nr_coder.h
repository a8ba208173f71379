// A frame's body under NR's code: several segments, each combined with what came before it.
#pragma once

#include "kernels/fec/harq_store.h"

namespace gr::beamlink::kernels
{

//! What became of one segment of a frame.
struct segment_outcome {
    std::optional<bytes> payload; //!< empty if the CRC failed
    bool is_repeat = false;       //!< it adds to a payload that was received before
    float missing_share = 1; //!< of the information that decoding takes; 0 once it is whole

    bool is_received() const { return payload || is_repeat; }
};

//! The bits of a body's n symbols, from a payload for each segment.
bytes nr_encode_body(const frame_header& header, const uint8_t* const* payloads, size_t n);

class nr_body_decoder
{
public:
    //! Makes one decoding attempt at each segment that `outcomes` does not mark as received.
    void decode(const frame_header& header, const cf* symbols, const float* sinrs, size_t n,
                unsigned iterations, bool feed_back, std::vector<segment_outcome>& outcomes);
    //! After a try with `feed_back`: each symbol's mean and variance, as the decoder has them.
    void expect(const constellation& modulation, cf* means, float* variances);
    //! Makes finish() store the LLRs of the try just made, whatever further ones give.
    void trust_this_try() { d_trusted = d_combined; }
    //! After the last try: stores the LLRs of what failed, and says how much more that needs.
    void finish(const frame_header& header, size_t n, std::vector<segment_outcome>& outcomes);

    void forget_all(unsigned address) { d_store.forget_all(address); }

private:
    harq_store d_store;
    std::vector<soft_buffer> d_combined; //!< of each segment, at the last try
    std::vector<soft_buffer> d_trusted;
    //! These are in the order of the codewords, without the frame's interleaving.
    std::vector<cf> d_symbols;
    std::vector<float> d_reals;  //!< the symbols' SINRs or variances
    std::vector<float> d_planes; //!< of LLRs
};

} // namespace gr::beamlink::kernels
