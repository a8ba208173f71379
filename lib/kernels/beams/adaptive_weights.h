// Receive weights from the samples themselves, which null whatever is not the wanted signal.
#pragma once

#include "kernels/beams/small_matrix.h"
#include "kernels/simd/planar.h"
#include <cstdint>
#include <optional>

namespace gr::beamlink::kernels
{

//! The mean of x x^H over n samples. None if they are silent, or one is not finite.
std::optional<matrix> sample_covariance(const row* x, size_t elements, size_t n);

//! w = (R + loading I)^-1 a, scaled so that w^H a = |a|, with the least loading under which
//! |w|^2 is at most `max_noise_gain`.
std::vector<cf> mvdr_weights(const matrix& covariance, const std::vector<cf>& response,
                             double max_noise_gain);

/*!
 * Finds a known sequence under interference, and gives the least-squares weights for it.
 *
 * Each element is correlated with the pilot, and the peaks of r^H R^-1 r are candidates. One is
 * taken if its weights explain more of the output's power than chance would, and at least a
 * third.
 */
class pilot_search
{
public:
    struct found {
        size_t offset;
        std::vector<cf> weights; //!< of unit norm
        bool is_new;             //!< or else it is a better alignment of the one before
    };

    static constexpr size_t max_pilot_samples = 4096;

    //! Throws std::invalid_argument.
    pilot_search(size_t elements, const std::vector<cf>& pilot);

    size_t length() const { return d_taps.size(); }
    //! The pilots that start in the next `starts` samples. x holds length() - 1 more.
    std::vector<found> run(const row* x, size_t starts);

private:
    //! The start, of those from `first` on, that looks most like a pilot's.
    size_t likeliest(const row* x, size_t first, size_t count, const std::vector<cf>& inverse);

    size_t d_elements;
    std::vector<cf> d_taps; //!< the pilot's conjugate, at unit norm
    double d_threshold = 1. / 3;
    planar d_correlations, d_solved;
    uint64_t d_position = 0, d_last_end = 0;
    double d_last_share = 0;
};

} // namespace gr::beamlink::kernels
