// The arithmetic of beams/ievd.py, fair.py, mpg.py and park_pan.py, for one channel and arrays
// that take any weights. A link runs them between two bursts.
#pragma once

#include "kernels/beams/small_matrix.h"

namespace gr::beamlink::kernels
{

struct beam_pair {
    cd_vector tx, rx;
    double gain;
};

//! IEVD for H[k] = the sum of shares[k][l] rx[l] tx[l]^H, from these receive weights.
BEAMLINK_API beam_pair alternate(const matrix& shares, const matrix& tx, const matrix& rx,
                                 cd_vector start, size_t rounds);

//! Maximises the sum of log(1 + worth[l] |vectors[l]^H w|^2), starting from each row of
//! `starts`.
BEAMLINK_API void climb_fair(const matrix& vectors, const double* worth, matrix& starts,
                             size_t steps);

//! MPG's sum of the rows in each segment of a line array, in the order of their first rows.
BEAMLINK_API matrix group_by_angle(const matrix& vectors, double edge);

//! Returns the minimum-norm w with v^H w = |v| for each row v. It is empty if the rows are
//! nearly dependent.
BEAMLINK_API cd_vector equal_gains(matrix vectors);

} // namespace gr::beamlink::kernels
