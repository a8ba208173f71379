// The ways of computing one channel, which differ only in cost.
#pragma once

#include "kernels/simd/planar.h"
#include <gnuradio/beamlink/channel_model.h>

namespace gr::beamlink::kernels
{

//! A path as one direction of the link sees it.
struct route {
    delay_filter filter;
    const cf *in, *out; //!< the element responses; they belong to the channel_model
};

struct channel_shape {
    size_t inputs, outputs;
    size_t max_paths;
    size_t memory; //!< the oldest input sample that any path reads
};

class channel_algorithm
{
public:
    static constexpr size_t usual_piece = 512;
    virtual ~channel_algorithm() = default;

    //! The maximum number of samples in one apply().
    virtual size_t piece() const { return usual_piece; }
    //! Whether rounding depends on where the stream is cut into pieces.
    virtual bool depends_on_cuts() const { return false; }

    virtual void set_routes(std::vector<route> routes) = 0;
    //! Gains run from `from` to `to` in a straight line of `samples`.
    virtual void set_gains(const channel_model::gains& from, const channel_model::gains& to,
                           uint64_t samples) = 0;
    //! `in` has `memory` samples behind it, and lies `offset` samples along that line.
    virtual void apply(const row* in, const row* out, uint64_t offset, size_t n) = 0;
};

//! Projects onto each path, then onto the elements. It costs paths * (inputs + outputs)
//! products a sample.
std::unique_ptr<channel_algorithm> make_path_algorithm(const channel_shape& shape);
//! Applies one matrix per tap. It costs taps * inputs * outputs products a sample.
std::unique_ptr<channel_algorithm> make_tap_algorithm(const channel_shape& shape);
//! One matrix a frequency bin, by overlap-save.
std::unique_ptr<channel_algorithm> make_fft_algorithm(const channel_shape& shape);
size_t fft_size(const channel_shape& shape);

} // namespace gr::beamlink::kernels
