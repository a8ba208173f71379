#pragma once

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace gr::beamlink::kernels
{

//! While one exists, this thread rounds denormals to zero. Recursions that decay pass through
//! them, and some x86 processors take a hundred times as long over each.
class flush_to_zero
{
#ifdef __SSE__
public:
    flush_to_zero() { _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); }
    ~flush_to_zero() { _MM_SET_FLUSH_ZERO_MODE(d_before); }

private:
    unsigned d_before = _MM_GET_FLUSH_ZERO_MODE();
#endif
};

} // namespace gr::beamlink::kernels
