#pragma once

#include <gnuradio/beamlink/api.h>
#include <complex>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::beamlink
{

//! One path. It adds gain(t) rx tx^T to the channel, where t counts from its step's start and
//! gain(t) = (gain + slope t) exp(2 pi j doppler t), times any fading and shadow.
struct path {
    std::complex<double> gain;
    std::complex<double> slope;
    double delay_samples = 0;
    double doppler = 0; //!< cycles a sample
    std::vector<std::complex<float>> tx, rx;
};

//! A blockage: one path loses loss_db between two sample times, with a smooth ramp inside each
//! end.
struct shadow {
    size_t path = 0;
    double start = 0, end = 0, ramp = 1, loss_db = 0;
};

//! The paths that hold from `start` until the next step's start.
struct channel_step {
    uint64_t start = 0;
    std::vector<path> paths;
    std::vector<shadow> shadows;
};

//! An independent unit-power Rayleigh process on each path.
struct fading {
    uint64_t coherence_samples = 0; //!< if not 0, a fresh draw this often
    double doppler = 0;             //!< if not 0, a Jakes spectrum this wide, cycles a sample
    uint64_t seed = 0;
};

/*!
 * A channel as a pure function of the sample time. It never changes once made, so both
 * directions of a link, and whoever scores it, can share one.
 */
class BEAMLINK_API channel_model
{
public:
    using sptr = std::shared_ptr<channel_model>;
    using gains = std::vector<std::complex<double>>;

    static constexpr size_t max_elements = 256;
    static constexpr double max_delay_samples = 65536;

    //! Samples [begin, end), over which every gain is a straight line.
    struct interval {
        size_t step;
        uint64_t begin, end;
        bool constant;
    };

    //! Steps are in order of time, from 0. `latency_samples` is the part of every delay that
    //! only makes the filters causal; tags are moved by it. Throws std::invalid_argument.
    channel_model(size_t nt, size_t nr, std::vector<channel_step> steps, fading fade = {},
                  size_t latency_samples = 0);

    size_t nt() const { return d_nt; }
    size_t nr() const { return d_nr; }
    size_t latency_samples() const { return d_latency; }
    const std::vector<channel_step>& steps() const { return d_steps; }

    size_t step_at(uint64_t time) const;
    interval interval_at(uint64_t time) const;

    //! The gains of the paths of step_at(time).
    gains gains_at(uint64_t time) const;
    //! Returns gains_at(), to rounding, for rising times within one step. Evenly spaced times
    //! are quicker.
    std::vector<gains> gains_along(const std::vector<uint64_t>& times) const;

    //! The gains that an interval tends to, before any jump at its end.
    gains gains_at_end(const interval& span) const;

    //! A cache that the caller keeps for one model, so that each Doppler phasor can be computed
    //! from the last.
    struct phasors {
        size_t step = 0;
        uint64_t knot = 0;
        gains now, factors;
    };

    //! The gains at both ends of an interval, as above to within 1e-12, for far less work.
    std::pair<gains, gains> gains_over(const interval& span, phasors& kept) const;

private:
    struct sinusoid {
        double cycles_per_sample, phase_cycles;
    };

    //! Each path's Doppler phasor, and after it those of its fading. `steps` is what they turn
    //! by in that time.
    gains phasors_at(size_t step, uint64_t time, bool steps = false) const;
    gains recur(size_t step, uint64_t time, phasors& kept) const;
    gains evaluate(size_t step, uint64_t time, uint64_t block_time, const gains& turns) const;
    uint64_t knot_spacing(const channel_step& step) const;

    size_t d_nt, d_nr, d_latency;
    std::vector<channel_step> d_steps;
    fading d_fading;
    std::vector<uint64_t> d_knot_spacing; //!< by step; 0 where nothing moves
    std::vector<std::vector<sinusoid>> d_jakes;
};

//! The FIR filter for a delay: taps[i] weights the input from first + i samples ago.
struct delay_filter {
    //! A fractional delay must be at least this many samples, for its filter to be causal.
    static constexpr size_t lead = 7;

    size_t first;
    std::vector<float> taps;
};

//! Designs a delay's filter: one tap for a whole delay, and otherwise a windowed sinc whose
//! error is -40 dB over 80 % of the band.
BEAMLINK_API delay_filter design_delay(double delay_samples);

} // namespace gr::beamlink
