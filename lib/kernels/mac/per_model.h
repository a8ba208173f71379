#pragma once

#include <gnuradio/beamlink/api.h>
#include <array>
#include <cstddef>
#include <vector>

namespace gr::beamlink::kernels
{

//! For each MCS, the chance that a frame arrives at each SINR of its preamble.
//!
//! It starts from a flat channel's figures, and is the posterior mean after what it has seen,
//! plus some of its spread, so that an MCS in doubt is tried. Old evidence fades, so one that
//! failed gets another try.
class BEAMLINK_API per_model
{
public:
    static constexpr double least_db = -12, step_db = 0.5;
    static constexpr size_t places = 105;
    using curve = std::array<double, places>;

    //! Of each MCS, the SNR at which one frame in twenty fails on a flat channel.
    explicit per_model(const std::vector<double>& needed_db);

    //! The nearest on the grid.
    static size_t place(double sinr_db);

    void learn(size_t mcs, const double* sinrs_db, const bool* arrived, size_t frames);
    const std::vector<curve>& chances() const { return d_chances; }

private:
    // The chance is taken for one of a set of logistic curves. A channel that turns within a
    // frame, or a radio's faults, move the curve, flatten it and lower its top.
    static constexpr size_t offsets = 33, widths = 3, tops = 6;

    struct belief {
        //! Each offset is a step of the grid, so all those of one width share a row.
        double logistic[widths][places + offsets - 1];
        double evidence[widths][offsets][tops] = {}; //!< the log likelihoods
        bool has_evidence = false;

        const double* row(size_t width, size_t offset) const
        {
            return logistic[width] + (offsets - 1 - offset);
        }
    };

    void hope(size_t mcs);
    void forget();

    std::vector<belief> d_beliefs;
    std::vector<curve> d_chances;
    size_t d_frames = 0; //!< since it last forgot
};

} // namespace gr::beamlink::kernels
