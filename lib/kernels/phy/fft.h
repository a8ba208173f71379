// FFTW's plans, shared by all kernels.
#pragma once

#include "kernels/simd/planar.h"
#include <functional>

struct fftwf_plan_s;

namespace gr::beamlink::kernels
{

//! Runs a call to FFTW's planner, which only one thread of a process may use at a time. The
//! blocks' library replaces this with a function that takes GNU Radio's lock on the planner.
extern void (*with_fft_planner)(const std::function<void()>& call);

//! Transforms of one size, unscaled. The input and the output must be different arrays, each
//! aligned as an aligned_vector is. Any thread may make and use one.
class fft
{
public:
    explicit fft(size_t size);

    //! The smallest quick size that holds n samples: 4, 5 or 6 times a power of two.
    static size_t size_for(size_t n);

    size_t size() const { return d_size; }
    void forward(const cf* in, cf* out) const;
    void backward(const cf* in, cf* out) const;

private:
    size_t d_size;
    fftwf_plan_s *d_forward, *d_backward;
};

} // namespace gr::beamlink::kernels
