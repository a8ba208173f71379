// Complex arithmetic on vectors. Highway includes this once for each instruction set.
#if defined(BEAMLINK_COMPLEX_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_COMPLEX_INL
#undef BEAMLINK_COMPLEX_INL
#else
#define BEAMLINK_COMPLEX_INL
#endif

#include "kernels/simd/planar.h"
#include <hwy/highway.h>
#include <algorithm>
#include <type_traits>

// Follows the parameters of a lambda that takes or returns vectors, or calls what does.
#define BEAMLINK_INLINED HWY_ATTR __attribute__((always_inline))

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
    // An implicit one would lack the instruction set that NEON's vectors are built with.
    complex_of() = default;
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

//! The first n <= lanes floats at p, and zeros. No other is touched.
HWY_INLINE vec load_first(const float* p, size_t n)
{
#if HWY_MEM_OPS_MIGHT_FAULT
    if (n == lanes)
        return hn::LoadU(wide(), p);
    HWY_ALIGN float cells[lanes] = {};
    std::copy_n(p, std::min(n, lanes), cells);
    return hn::Load(wide(), cells);
#else
    return hn::MaskedLoad(hn::FirstN(wide(), n), wide(), p);
#endif
}

HWY_INLINE void store_first(vec x, float* p, size_t n)
{
#if HWY_MEM_OPS_MIGHT_FAULT
    if (n == lanes)
        return hn::StoreU(x, wide(), p);
    HWY_ALIGN float cells[lanes];
    hn::Store(x, wide(), cells);
    std::copy_n(cells, std::min(n, lanes), p);
#else
    hn::BlendedStore(x, hn::FirstN(wide(), n), wide(), p);
#endif
}

HWY_INLINE cvec load_first(const cf* p, size_t n)
{
    if (n == lanes)
        return load(p);
    cf cells[lanes];
    std::copy_n(p, std::min(n, lanes), cells);
    return load(cells);
}

HWY_INLINE void store_first(const cvec& x, cf* p, size_t n)
{
    if (n == lanes)
        return store(x, p);
    cf cells[lanes];
    store(x, cells);
    std::copy_n(cells, std::min(n, lanes), p);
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

//! Calls work(fixed), where `fixed` is n as a constant if n is 1 to MaxSize, and else 0. With
//! the size known, loops unroll and small arrays stay in registers. The plain ISA always takes
//! 0, and so is a check on the others.
template <size_t MaxSize, class Work>
HWY_INLINE void with_fixed_size([[maybe_unused]] size_t n, Work work)
{
    if constexpr (MaxSize == 0 || lanes == 1)
        work(std::integral_constant<size_t, 0>());
    else if (n == MaxSize)
        work(std::integral_constant<size_t, MaxSize>());
    else
        with_fixed_size<MaxSize - 1>(n, work);
}

//! Vectors in aligned memory. Containers see only floats, as they are compiled for any CPU.
template <class T>
class vector_array
{
public:
    explicit vector_array(size_t n = 0) { resize(n); }
    //! Makes room for at least n. New room holds zeros.
    void resize(size_t n)
    {
        d_floats.resize(std::max(d_floats.size(), n * sizeof(T) / sizeof(float)));
    }
    T* data() { return reinterpret_cast<T*>(d_floats.data()); }
    T& operator[](size_t i) { return data()[i]; }

private:
    aligned_vector<float> d_floats;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
