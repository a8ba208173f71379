#pragma once

#include "kernels/phy/preamble_search.h"
#include "kernels/phy/turbo_receiver.h"
#include <map>

namespace gr::beamlink::kernels
{

struct decoded_frame {
    frame_header header;
    uint64_t time; //!< when the first kept tap of the preamble arrived
    tap_estimate channel;
    size_t delay_spread = 0; //!< in samples: the pad that the preamble calls for
    std::vector<segment_outcome> outcomes = {}; //!< one for each of the header's segments
    float sinr_db = NAN; //!< behind the linear equaliser, if the taps are as they were measured
    float cfo = 0;       //!< in cycles a sample, if it is tracked
    float speed = 0;     //!< tap_tracker's, if the frame needed it
    float evm = NAN;     //!< as a share of the power, if it was measured
};

//! Finds and decodes frames in the streams of one or more RF chains. What it finds does not
//! depend on how it is fed.
class frame_decoder
{
public:
    frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code,
                  const receiver_options& options, size_t chains = 1);

    bool tracks_phase() const { return d_options.track_phase; }
    size_t chains() const { return d_chains; }

    //! From now on, frames for other addresses are skipped. With 0, every frame is decoded.
    void set_address(unsigned address) { d_address = address; }
    unsigned address() const { return d_address; }
    //! Restarts an address's frame numbers at `first`, and drops its HARQ buffers.
    void start_numbers(uint32_t first, unsigned address = 0);

    //! Takes n samples of each chain. A jump in time drops any frame in progress.
    void push(uint64_t time, const cf* const* samples, size_t n);
    //! As push(), for one spatial stream that has been separated from the others.
    void push_stream(uint64_t time, const cf* samples, size_t n);
    //! The next frame whose header is good and whose samples have all come.
    std::optional<decoded_frame> next();
    //! When no more samples will come, call this until it is empty. It gives the frames that
    //! waited behind a false start, or that lack only the end of an echo.
    std::optional<decoded_frame> finish();

    //! The equalised symbols of the last body.
    const std::vector<cf>& symbols() const { return d_symbols; }

    //! Their mean squared error: against what was transmitted, or with a bad CRC the nearest
    //! points. Under NR's code, a bad CRC gives NaN.
    float evm(const decoded_frame& frame);

    //! The steps, in order, for a frame that starts at x, over a channel that is known. The
    //! header must have the version and the length of `expected`, which has one segment.
    std::optional<frame_header> read_header(const cf* x, const tap_estimate& channel,
                                            const frame_header& expected);
    void read_body(chain_samples x, const tap_estimate& channel,
                   const constellation& modulation, const frame_shape& shape);
    //! Fills in the outcomes and what was tracked. The body that was read must be as long as
    //! the header says.
    void decode_body(chain_samples x, decoded_frame& frame, bool taps_are_true = false);

private:
    //! The samples from the first kept tap of a preamble on, and whether more were asked for.
    struct candidate {
        chain_samples x;
        size_t samples;
        tap_estimate channel;
        bool needs_more = false;
    };

    void append(uint64_t time, const cf* const* samples, size_t chains, size_t n);
    bool find_header();
    std::optional<frame_header> try_headers(candidate& frame);
    std::optional<frame_header> read_old_header(candidate& frame, size_t blocks);
    std::optional<frame_header> read_new_header(candidate& frame, size_t copies);
    bool equalise_header(candidate& frame, const block_layout& layout);
    void complete_numbers(frame_header& header);
    void try_again(chain_samples x, decoded_frame& frame, bool follows);

    double preamble_time() const { return frame_format::golay_chips + d_format.guard / 2.; }
    chain_samples whitened(chain_samples x, const tap_estimate& channel, size_t n);
    void equalise(chain_samples x, const tap_estimate& channel, const block_layout& layout,
                  std::vector<cf>& symbols);
    void start_tracking(chain_samples x, const tap_estimate& channel);
    void track_header();

    frame_format d_format;
    receiver_options d_options;
    preamble_search d_preambles;
    golay_correlator d_correlator;
    std::unique_ptr<equaliser> d_equaliser;
    frame_coder d_coder;
    phase_tracker d_tracker;
    turbo_receiver d_turbo;
    float d_symbol_noise = 0; //!< the variance of an equalised symbol, for the tracker
    size_t d_chains;
    sample_queue d_buffer;
    block_layout d_header_layout{}; //!< of d_header_symbols
    std::vector<cf> d_whitened, d_header_symbols, d_symbols, d_linear_symbols;
    bool d_is_still = false; //!< as the last frame that was tracked found the channel
    bool d_expects_short_new_header = false; //!< of version 3, with one copy
    std::vector<float> d_sinrs;
    unsigned d_address = 0;
    std::map<unsigned, std::optional<uint32_t>> d_last_sequences; //!< by address
    uint64_t d_time = 0;                  //!< of the buffer's first sample
    size_t d_search = 0;                  //!< the next lag to try
    bool d_has_ended = false;             //!< no more samples will come
    std::optional<decoded_frame> d_found; //!< a frame that waits for its body
};

} // namespace gr::beamlink::kernels
