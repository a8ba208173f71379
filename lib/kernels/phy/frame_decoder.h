#pragma once

#include "kernels/phy/equaliser.h"
#include "kernels/fec/frame_coder.h"
#include "kernels/phy/phase_tracker.h"
#include "kernels/phy/sample_queue.h"
#include "kernels/phy/tap_estimator.h"

namespace gr::beamlink::kernels
{

struct decoded_frame {
    frame_header header;
    std::optional<bytes> payload; //!< empty if the CRC failed
    uint64_t time;                //!< when the first kept tap of the preamble arrived
    tap_estimate channel;
    float cfo = 0; //!< in cycles a sample, if it is tracked
};

//! Finds and decodes frames in a stream. What it finds does not depend on how it is fed.
class frame_decoder
{
public:
    frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code, bool track_phase);

    bool tracks_phase() const { return d_tracker.has_value(); }

    //! A jump in time drops what was under way.
    void push(uint64_t time, const cf* samples, size_t n);
    //! The next frame whose header is good and whose samples have all come.
    std::optional<decoded_frame> next();

    //! The equalised symbols of the last body.
    const std::vector<cf>& symbols() const { return d_symbols; }
    //! The mean slope of the phase up to the end of that body; 0 if it is not tracked.
    float cfo() const { return d_tracker ? float(d_tracker->cfo()) : 0; }

    //! The steps, in order, for a frame that starts at x, over a channel that is known.
    std::optional<frame_header> read_header(const cf* x, const tap_estimate& channel,
                                            const coding& code);
    void read_body(const cf* x, const tap_estimate& channel, const constellation& modulation,
                   size_t blocks, const coding& code);
    //! Empty if the CRC fails. The body that was read must be as long as the header says.
    std::optional<bytes> payload(const frame_header& header)
    {
        return d_coder.decode_body(header, d_symbols.data(),
                                   header.blocks(d_format) * d_format.block);
    }

private:
    bool find_trigger();
    bool find_header();
    //! The samples that a frame of this many blocks takes, up to the end of its last echo.
    size_t extent(const tap_estimate& channel, size_t blocks, const coding& code) const;
    void start_tracking(const cf* x, const tap_estimate& channel);
    //! Fills `symbols`, with the carrier's phase taken out if it is tracked.
    void equalise(const cf* x, const tap_estimate& channel, const block_layout& layout,
                  const constellation& modulation, cf* symbols);

    frame_format d_format;
    golay_correlator d_correlator;
    std::unique_ptr<equaliser> d_equaliser;
    frame_coder d_coder;
    std::optional<phase_tracker> d_tracker;
    float d_symbol_noise = 0; //!< the variance of an equalised symbol, for the tracker
    sample_queue d_buffer;
    std::vector<cf> d_header_symbols, d_symbols;
    uint64_t d_time = 0;                  //!< of d_buffer[0]
    size_t d_search = 0;                  //!< the next lag to try
    std::optional<decoded_frame> d_found; //!< a frame that waits for its body
};

} // namespace gr::beamlink::kernels
