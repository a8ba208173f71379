#pragma once

#include "kernels/fec/frame_coder.h"
#include "kernels/phy/equaliser.h"
#include "kernels/phy/phase_tracker.h"
#include "kernels/phy/tap_estimator.h"
#include "kernels/phy/tap_tracker.h"

namespace gr::beamlink::kernels
{

struct receiver_options {
    bool track_phase = false; //!< in every frame, for radios with a CFO and phase noise
    bool iterative = false;   //!< cancel ISI with what the decoder believes
    bool track_taps = false;  //!< follow the channel through a frame that fails without

    bool tries_again() const { return iterative || track_taps; }
};

/*!
 * The turbo equaliser, which retries a frame body that failed after the linear equaliser.
 *
 * Each pass equalises and decodes, and turns the decoder's beliefs into soft symbols. Those
 * measure the taps along the frame, and cancel ISI in the next pass by expectation
 * propagation: the equaliser's prior is the belief with its own output divided out. With no
 * soft output from the code, the beliefs are the demapper's, which is soft decision feedback.
 */
class turbo_receiver
{
public:
    //! A frame from its first sample `x` on. With several chains, that is behind the channel's
    //! whitening.
    struct body {
        chain_samples x;
        const tap_estimate& channel;
        const frame_header& header;
        block_layout layout;
        double preamble_time;
        const phase_tracker*
            phases; //!< that has been through the body; null for a steady phase
        bool follows_taps;
        //! For a quick try, which starts from the linear equaliser's symbols and these SINRs.
        const float* linear_sinrs;
    };

    //! True if a pass gives the coder every segment. `symbols` become the last pass's.
    bool run(const body& frame, const receiver_options& options, equaliser& solver,
             frame_coder& coder, std::vector<cf>& symbols);

    //! The tap tracker, as the last run that tracked left it.
    const tap_tracker& tracker() const { return d_tracker; }

private:
    struct stretch {
        size_t begin, end;
    };

    void start(const body& frame, const receiver_options& options);
    void load_channel(const body& frame);
    void subtract(size_t block, const cf* symbols);
    row residual(size_t chain) const { return (*d_rows)[1 + chain]; }
    void equalise(equaliser& solver, std::vector<cf>& symbols);
    void measure_taps();
    void update_priors(const std::vector<cf>& symbols);

    block_layout d_layout{};
    size_t d_chains = 1;
    size_t d_count = 0, d_span = 0; //!< a chain's taps, and the samples that a block reaches
    float d_scale = 0, d_noise = 0; //!< the taps are scaled to unit power
    tap_tracker d_tracker;
    std::vector<stretch> d_stretches;
    std::vector<cf> d_residuals; //!< [chains, blocks, span]
    std::vector<cf> d_taps;      //!< [blocks, chains, count]
    std::vector<cf> d_means, d_priors;
    std::vector<float> d_variances, d_sinrs;
    std::vector<float> d_prior_variances, d_ratios; //!< one for each block
    std::unique_ptr<planar> d_samples, d_rows;
    std::vector<row> d_shifted;
};

} // namespace gr::beamlink::kernels
