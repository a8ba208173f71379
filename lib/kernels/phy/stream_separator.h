#pragma once

#include "kernels/phy/tap_estimator.h"
#include "kernels/phy/fft.h"

namespace gr::beamlink::kernels
{

/*!
 * The joint MMSE equaliser of several spatial streams, over RF chains and frequency.
 *
 * A span of a burst begins with a field of one slot for each stream, in which the others are
 * silent. The field gives the taps from every stream to every chain, and the noise's
 * covariance. Each stream then comes out as it was transmitted, with the others and its own
 * echoes held down.
 */
class stream_separator
{
public:
    explicit stream_separator(const frame_format& format);

    //! Estimates the channel from a training field, whose slots have `gain` times the amplitude
    //! of the frames that follow.
    void train(chain_samples field, size_t streams, float gain);
    //! A stream's SINR, from the training field. It is NaN if the stream's slot was not found.
    float sinr_db(size_t stream) const { return d_sinrs_db[stream]; }

    //! The wanted streams of a span of n samples, from its sample `first` on.
    const std::vector<std::vector<cf>>& separate(chain_samples span, size_t first, size_t n,
                                                 const std::vector<size_t>& wanted);

private:
    void transform(const cf* x, size_t n, size_t at, cf* spectrum);
    void design(size_t streams, size_t chains);

    frame_format d_format;
    golay_correlator d_correlator;
    size_t d_size;
    fft d_fft;
    std::vector<float> d_sinrs_db;
    //! Each is [streams, chains, frequencies]. The second is the first behind the inverse of
    //! the noise's covariance.
    aligned_vector<cf> d_responses, d_matched, d_filters;
    aligned_vector<cf> d_spectra, d_in, d_out;
    std::vector<std::vector<cf>> d_streams;
};

} // namespace gr::beamlink::kernels
