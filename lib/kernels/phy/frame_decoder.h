#pragma once

#include "kernels/phy/sample_queue.h"
#include "kernels/phy/turbo_receiver.h"

namespace gr::beamlink::kernels
{

struct decoded_frame {
    frame_header header;
    std::optional<bytes> payload; //!< empty if the CRC failed
    uint64_t time;                //!< when the first kept tap of the preamble arrived
    tap_estimate channel;
    float cfo = 0;           //!< in cycles a sample, if it is tracked
    size_t delay_spread = 0; //!< in samples: the pad that the preamble calls for
    float speed = 0;         //!< tap_tracker's, if the frame needed it
    float evm = NAN;         //!< as a share of the power, if it was measured
};

//! Finds and decodes frames in a stream. What it finds does not depend on how it is fed.
class frame_decoder
{
public:
    frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code,
                  const receiver_options& options);

    bool tracks_phase() const { return d_options.track_phase; }

    //! A jump in time drops what was under way.
    void push(uint64_t time, const cf* samples, size_t n);
    //! The next frame whose header is good and whose samples have all come.
    std::optional<decoded_frame> next();
    //! When no more samples will come: the frame that lacks only the end of an echo, if any.
    std::optional<decoded_frame> finish();

    //! The equalised symbols of the last body.
    const std::vector<cf>& symbols() const { return d_symbols; }

    //! Their mean squared error: against what was sent, or with a bad CRC the nearest points.
    float evm(const decoded_frame& frame);

    //! The steps, in order, for a frame that starts at x, over a channel that is known.
    std::optional<frame_header> read_header(const cf* x, const tap_estimate& channel,
                                            size_t blocks);
    void read_body(const cf* x, const tap_estimate& channel, const constellation& modulation,
                   const frame_shape& shape);
    //! Fills in the payload and what was tracked. The body that was read must be as long as the
    //! header says.
    void decode_body(const cf* x, decoded_frame& frame, bool taps_are_true = false);

private:
    bool find_trigger();
    bool find_header();
    bool try_headers(size_t slot, const tap_estimate& channel,
                     std::optional<frame_header>& header);
    block_layout header_layout(size_t blocks) const;
    double preamble_time() const { return frame_format::golay_chips + d_format.guard / 2.; }
    void equalise(const cf* x, const tap_estimate& channel, const block_layout& layout,
                  std::vector<cf>& symbols);
    void track_header(const cf* x, const tap_estimate& channel);

    frame_format d_format;
    receiver_options d_options;
    golay_correlator d_correlator;
    std::unique_ptr<equaliser> d_equaliser;
    frame_coder d_coder;
    phase_tracker d_tracker;
    turbo_receiver d_turbo;
    float d_symbol_noise = 0; //!< the variance of an equalised symbol, for the tracker
    sample_queue d_buffer;
    std::vector<cf> d_header_symbols, d_symbols, d_linear_symbols;
    bool d_is_still = false; //!< as the last frame that was tracked found the channel
    std::vector<float> d_sinrs;
    uint64_t d_time = 0;                  //!< of d_buffer[0]
    size_t d_search = 0;                  //!< the next lag to try
    std::optional<decoded_frame> d_found; //!< a frame that waits for its body
};

} // namespace gr::beamlink::kernels
