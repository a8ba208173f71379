// The exact MMSE estimate of a zero-padded block, s = (T^H T + noise I)^-1 T^H y, where T is
// the convolution with the taps. The matrix is Hermitian, banded and Toeplitz, so Schur's
// algorithm factors it in block x taps steps. Each lane holds one block.
// Highway includes this once for each instruction set.
#if defined(BEAMLINK_MMSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_MMSE_INL
#undef BEAMLINK_MMSE_INL
#else
#define BEAMLINK_MMSE_INL
#endif

#include "kernels/complex-inl.h"
#include <algorithm>
#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! With D = wide each lane has taps of its own; with D = single all lanes share them.
template <class D>
class mmse_solver
{
public:
    using coefficient = complex_of<D>;
    using real = hn::Vec<D>;

    //! Makes room, and returns where the taps go.
    coefficient* resize(size_t block, size_t taps)
    {
        d_block = block;
        d_count = taps;
        d_band = std::min(taps, block);
        d_taps.resize(taps);
        d_u.resize(d_band);
        d_v.resize(d_band + 1);
        d_lower.resize(block * d_band);
        d_inverse_pivot.resize(block);
        d_column.resize(block);
        d_unbias.resize(block);
        return d_taps.data();
    }

    //! Finds L and the pivots of L diag L^H. Entry (j + k, j) of -L is at j band + k.
    void factor(real noise)
    {
        const D d;
        coefficient *u = d_u.data(), *v = d_v.data();
        for (size_t k = 0; k < d_band; k++) {
            coefficient sum = zero<D>();
            for (size_t m = 0; m + k < d_count; m++)
                sum = conj_mul_add(d_taps[m], d_taps[m + k], sum);
            u[k] = v[k] = sum;
        }
        v[d_band] = zero<D>();
        u[0].re = hn::Add(u[0].re, noise);
        for (size_t j = 0; j < d_block; j++) {
            // No pivot is below the noise, unless rounding put it there.
            d_inverse_pivot[j] = hn::Div(hn::Set(d, 1), hn::Max(u[0].re, noise));
            const real minus = hn::Neg(d_inverse_pivot[j]);
            const coefficient reflection = scaled(v[1], minus);
            coefficient* lower = &d_lower[j * d_band];
            for (size_t k = 0; k < d_band; k++) {
                const coefficient a = u[k], b = v[k + 1];
                lower[k] = scaled(a, minus);
                u[k] = conj_mul_add(reflection, b, a);
                v[k] = mul_add(reflection, a, b);
            }
        }
    }

    //! After factor(): symbol i comes out scaled by 1 - noise inverse[i][i]. The diagonal of a
    //! Toeplitz matrix's inverse follows from its first column (Gohberg and Semencul).
    void find_bias(real noise)
    {
        const D d;
        const real one = hn::Set(d, 1);
        coefficient* x = d_column.data();
        for (size_t i = 0; i < d_block; i++)
            x[i] = zero<D>();
        x[0].re = one;
        substitute(x);
        const real scale = hn::Div(noise, x[0].re);
        real sum = hn::Zero(d);
        for (size_t i = 0; i < d_block; i++) {
            sum = hn::Add(sum, i ? hn::Sub(norm(x[i]), norm(x[d_block - i])) : norm(x[0]));
            d_unbias[i] =
                hn::Div(one, hn::Max(hn::NegMulAdd(scale, sum, one), hn::Set(d, 1e-6f)));
        }
    }

    //! block + taps - 1 samples in, `block` estimates out. y and s may be the same.
    void solve(const cvec* y, cvec* s)
    {
        for (size_t i = 0; i < d_block; i++) {
            cvec sum = zero();
            for (size_t m = 0; m < d_count; m++)
                sum = conj_mul_add(as<wide>(d_taps[m]), y[i + m], sum);
            s[i] = sum;
        }
        substitute(s);
    }

    //! After find_bias().
    void remove_bias(cvec* s)
    {
        for (size_t i = 0; i < d_block; i++)
            s[i] = scaled(s[i], as<wide>(d_unbias[i]));
    }

private:
    template <class E>
    static HWY_INLINE hn::Vec<E> as(real x)
    {
        if constexpr (std::is_same_v<D, E>)
            return x;
        else
            return hn::Set(E(), hn::GetLane(x));
    }

    template <class E>
    static HWY_INLINE complex_of<E> as(const coefficient& x)
    {
        return {as<E>(x.re), as<E>(x.im)};
    }

    // Each sum takes its newest term last, so that the next sum can start before it is known.
    template <class E>
    void substitute(complex_of<E>* x)
    {
        const size_t block = d_block, band = d_band;
        const coefficient* lower = d_lower.data();
        for (size_t i = 1; i < block; i++) {
            complex_of<E> sum = x[i];
            for (size_t k = std::min(band - 1, i); k > 0; k--)
                sum = mul_add(as<E>(lower[(i - k) * band + k]), x[i - k], sum);
            x[i] = sum;
        }
        for (size_t i = block; i-- > 0;) {
            complex_of<E> sum = scaled(x[i], as<E>(d_inverse_pivot[i]));
            for (size_t k = std::min(band - 1, block - 1 - i); k > 0; k--)
                sum = conj_mul_add(as<E>(lower[i * band + k]), x[i + k], sum);
            x[i] = sum;
        }
    }

    size_t d_block = 0, d_count = 0, d_band = 0;
    vector_array<coefficient> d_taps, d_u, d_v, d_lower, d_column;
    vector_array<real> d_inverse_pivot, d_unbias;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
