// Complex arithmetic on vectors. Highway includes this once for each instruction set.
#if defined(BEAMLINK_COMPLEX_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_COMPLEX_INL
#undef BEAMLINK_COMPLEX_INL
#else
#define BEAMLINK_COMPLEX_INL
#endif

#include "kernels/planar.h"
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

using wide = hn::CappedTag<float, 16>;
using single = hn::CappedTag<float, 1>;
using vec = hn::Vec<wide>;
constexpr size_t lanes = hn::MaxLanes(wide());

template <class D>
struct complex_of {
    hn::Vec<D> re, im;
};
using cvec = complex_of<wide>;

template <class D = wide>
HWY_INLINE complex_of<D> zero()
{
    return {hn::Zero(D()), hn::Zero(D())};
}

HWY_INLINE vec splat(float x) { return hn::Set(wide(), x); }
HWY_INLINE cvec splat(cf x) { return {splat(x.real()), splat(x.imag())}; }
HWY_INLINE cvec load(row r) { return {hn::LoadU(wide(), r.re), hn::LoadU(wide(), r.im)}; }

HWY_INLINE void store(const cvec& x, row r)
{
    hn::StoreU(x.re, wide(), r.re);
    hn::StoreU(x.im, wide(), r.im);
}

HWY_INLINE cvec load(const cf* p)
{
    cvec x;
    hn::LoadInterleaved2(wide(), reinterpret_cast<const float*>(p), x.re, x.im);
    return x;
}

HWY_INLINE void store(const cvec& x, cf* p)
{
    hn::StoreInterleaved2(x.re, x.im, wide(), reinterpret_cast<float*>(p));
}

//! c + a b
template <class D>
HWY_INLINE complex_of<D> mul_add(const complex_of<D>& a, const complex_of<D>& b,
                                 const complex_of<D>& c)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, c.im))};
}

//! c + conj(a) b
template <class D>
HWY_INLINE complex_of<D> conj_mul_add(const complex_of<D>& a, const complex_of<D>& b,
                                      const complex_of<D>& c)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, c.im))};
}

template <class D>
HWY_INLINE complex_of<D> scaled(const complex_of<D>& a, hn::Vec<D> s)
{
    return {hn::Mul(a.re, s), hn::Mul(a.im, s)};
}

template <class D>
HWY_INLINE hn::Vec<D> norm(const complex_of<D>& a)
{
    return hn::MulAdd(a.re, a.re, hn::Mul(a.im, a.im));
}

HWY_INLINE cvec conj(const cvec& a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE cvec mul(const cvec& a, const cvec& b) { return mul_add(a, b, zero()); }

//! Vectors in aligned memory. Containers see only floats, as they are compiled for any CPU.
template <class T>
class vector_array
{
public:
    explicit vector_array(size_t n = 0) { resize(n); }
    void resize(size_t n) { d_floats.resize(n * sizeof(T) / sizeof(float)); }
    T* data() { return reinterpret_cast<T*>(d_floats.data()); }
    T& operator[](size_t i) { return data()[i]; }

private:
    aligned_vector<float> d_floats;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
