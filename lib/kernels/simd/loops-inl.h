// Highway includes this once for each instruction set.
#if defined(BEAMLINK_LOOPS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_LOOPS_INL
#undef BEAMLINK_LOOPS_INL
#else
#define BEAMLINK_LOOPS_INL
#endif

#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! Calls work(i, used) for each vector of n values. Only the last call's `used` is not
//! constant.
template <class Work>
HWY_INLINE void for_each_vector(size_t n, Work work)
{
    size_t i = 0;
    for (; i + lanes <= n; i += lanes)
        work(i, lanes);
    if (i < n)
        work(i, n - i);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
