// The exact MMSE estimate of a zero-padded block, s = (T^H T + noise I)^-1 T^H y, where T is
// the convolution with the taps. The matrix is Hermitian, banded and Toeplitz, so Schur's
// algorithm factors it in block x taps steps. Each lane holds one block.
// With several RF chains, T has the rows of them all, so T^H T and T^H y are sums over chains.
// Highway includes this once for each instruction set.
#if defined(BEAMLINK_MMSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_MMSE_INL
#undef BEAMLINK_MMSE_INL
#else
#define BEAMLINK_MMSE_INL
#endif

#include "kernels/simd/complex-inl.h"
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

    //! Makes room, and returns where the taps go, as [chains, taps].
    coefficient* resize(size_t block, size_t taps, size_t chains = 1)
    {
        d_chains = chains;
        d_block = block;
        d_count = taps;
        d_band = std::min(taps, block);
        d_taps.resize(chains * taps);
        d_generators.resize(2 * d_band);
        d_lower.resize(block * d_band);
        d_inverse_pivot.resize(block);
        d_column.resize(block);
        d_unbias.resize(block);
        return d_taps.data();
    }

    //! Finds L and the pivots of L diag L^H. Entry (j + k, j) of -L is at j band + k.
    void factor(real noise)
    {
        with_fixed_taps([&](auto fixed) BEAMLINK_INLINED { factor<fixed>(noise); });
    }

    //! After factor(): symbol i comes out scaled by 1 - noise inverse[i][i]. The diagonal of a
    //! Toeplitz matrix's inverse follows from its first column (Gohberg and Semencul).
    void find_bias(real noise)
    {
        const D d;
        const real one = hn::Set(d, 1);
        coefficient* x = d_column.data();
        const auto impulse = [=](size_t i) BEAMLINK_INLINED {
            return coefficient{i ? hn::Zero(d) : one, hn::Zero(d)};
        };
        // The column has died away where the factors have settled.
        const size_t block = d_block, rows = d_unsettled;
        with_fixed_taps([&](auto fixed)
                            BEAMLINK_INLINED { substitute<fixed>(impulse, x, rows); });
        const real scale = hn::Div(noise, x[0].re);
        real sum = hn::Zero(d), *const unbias = d_unbias.data();
        // The diagonal reads the same from either end.
        const size_t changing = std::min(rows, (block + 1) / 2);
        for (size_t i = 0; i < changing; i++) {
            sum = hn::Add(sum, block - i < rows ? hn::Sub(norm(x[i]), norm(x[block - i]))
                                                : norm(x[i]));
            unbias[i] = unbias[block - 1 - i] =
                hn::Div(one, hn::Max(hn::NegMulAdd(scale, sum, one), hn::Set(d, 1e-6f)));
        }
        const real middle = unbias[changing - 1];
        for (size_t i = changing; i + changing < block; i++)
            unbias[i] = middle;
    }

    //! block + taps - 1 samples in, `block` estimates out. y and s may be the same.
    template <class E>
    void solve(const complex_of<E>* y, complex_of<E>* s)
    {
        with_fixed_taps([&](auto fixed) BEAMLINK_INLINED {
            const size_t count = fixed ? fixed : d_count;
            const coefficient* taps = d_taps.data();
            const auto matched = [=](size_t i) BEAMLINK_INLINED {
                return sum_over(zero<E>(), count,
                                [=](size_t m, const auto& sum) BEAMLINK_INLINED {
                                    return conj_mul_add(as<E>(taps[m]), y[i + m], sum);
                                });
            };
            substitute<fixed>(matched, s, d_block);
        });
    }

    //! The same for several chains, in two steps. This adds one chain's share of T^H y to s.
    template <class E>
    void add_matched(size_t chain, const complex_of<E>* y, complex_of<E>* s)
    {
        const size_t count = d_count;
        const coefficient* taps = d_taps.data() + chain * count;
        for (size_t i = 0, block = d_block; i < block; i++)
            s[i] = sum_over(chain ? s[i] : zero<E>(), count,
                            [=](size_t m, const auto& sum) BEAMLINK_INLINED {
                                return conj_mul_add(as<E>(taps[m]), y[i + m], sum);
                            });
    }

    template <class E>
    void solve_matched(complex_of<E>* s)
    {
        const auto given = [=](size_t i) BEAMLINK_INLINED { return s[i]; };
        with_fixed_taps([&](auto fixed)
                            BEAMLINK_INLINED { substitute<fixed>(given, s, d_block); });
    }

    //! Call this after find_bias().
    template <class E>
    void remove_bias(complex_of<E>* s)
    {
        const real* unbias = d_unbias.data();
        for (size_t i = 0, block = d_block; i < block; i++)
            s[i] = scaled(s[i], as<E>(unbias[i]));
    }

    //! Returns the SINR of symbol i. Call it after find_bias().
    real sinr(size_t i)
    {
        const D d;
        return hn::Div(hn::Set(d, 1),
                       hn::Max(hn::Sub(d_unbias[i], hn::Set(d, 1)), hn::Set(d, 1e-6f)));
    }

private:
    template <class Work>
    HWY_INLINE void with_fixed_taps(Work work)
    {
        // The usual pad spans 9 taps. A sweep's taps take a register each, so fewer gain.
        constexpr size_t max_fixed_band = std::is_same_v<D, single> ? 9 : 5;
        with_fixed_size<max_fixed_band>(d_band == d_count ? d_band : 0, work);
    }

    //! sum = add(j, sum) for each j below n. A long sum goes in four, to hide their latency.
    template <class E, class Add>
    static HWY_INLINE complex_of<E> sum_over(complex_of<E> sum, size_t n, Add add)
    {
        size_t j = 0;
        if (n > 9) {
            complex_of<E> b = zero<E>(), c = b, d = b;
            for (; j + 4 <= n; j += 4) {
                sum = add(j, sum);
                b = add(j + 1, b);
                c = add(j + 2, c);
                d = add(j + 3, d);
            }
            sum = {hn::Add(hn::Add(sum.re, b.re), hn::Add(c.re, d.re)),
                   hn::Add(hn::Add(sum.im, b.im), hn::Add(c.im, d.im))};
        }
        for (; j < n; j++)
            sum = add(j, sum);
        return sum;
    }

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

    template <size_t Fixed>
    void factor(real noise)
    {
        const size_t block = d_block, band = Fixed ? Fixed : d_band;
        coefficient held[2 * Fixed + 1];
        coefficient* const u = Fixed ? held : d_generators.data();
        coefficient* const v = u + band;
#pragma GCC unroll 9
        for (size_t k = 0; k < band; k++) {
            coefficient sum = zero<D>();
            for (size_t row = 0; row < d_chains * d_count; row += d_count)
                for (size_t m = row; m + k < row + d_count; m++)
                    sum = conj_mul_add(d_taps[m], d_taps[m + k], sum);
            u[k] = v[k] = sum;
        }
        real pivot = hn::Add(u[0].re, noise), *const inverse = d_inverse_pivot.data();
        coefficient* lower = d_lower.data();
        size_t j = 0;
        for (; j < block; j++, lower += band) {
            if (j >= band && j % 4 == 0 && has_settled(v, band, pivot))
                break;
            // No pivot is below the noise, unless rounding put it there.
            const real minus = hn::Div(hn::Set(D(), -1), hn::Max(pivot, noise));
            inverse[j] = hn::Neg(minus);
            if (band == 1)
                continue;
            const coefficient reflection = scaled(v[1], minus);
            pivot =
                hn::MulAdd(reflection.im, v[1].im, hn::MulAdd(reflection.re, v[1].re, pivot));
#pragma GCC unroll 9
            for (size_t k = 1; k < band - 1; k++) {
                const coefficient a = u[k], b = v[k + 1];
                lower[k] = scaled(a, minus);
                u[k] = conj_mul_add(reflection, b, a);
                v[k] = mul_add(reflection, a, b);
            }
            lower[band - 1] = scaled(u[band - 1], minus);
            v[band - 1] = mul_add(reflection, u[band - 1], zero<D>());
        }
        d_unsettled = j;
        if (j == block)
            return;
        const real last = inverse[j - 1];
        for (size_t i = j; i < block; i++)
            inverse[i] = last;
        for (size_t k = 1; k < band; k++) {
            const coefficient entry = (lower - band)[k];
            for (size_t i = 0; i < block - j; i++)
                lower[i * band + k] = entry;
        }
    }

    //! The columns of L tend to one, and each step changes them by the square of v. Lanes with
    //! taps of their own never stop early, as a block must not depend on its neighbours. Nor
    //! does the plain ISA, which so is a check on the others.
    static HWY_INLINE bool has_settled(const coefficient* v, size_t band, real pivot)
    {
        if constexpr (std::is_same_v<D, wide>)
            return false;
        real power = hn::Zero(D());
#pragma GCC unroll 9
        for (size_t k = 1; k < band; k++)
            power = hn::Add(power, norm(v[k]));
        return hn::GetLane(power) < 1e-12f * hn::GetLane(pivot) * hn::GetLane(pivot);
    }

    //! x = (L diag L^H)^-1 b for the first `block` rows and columns, where given(i) is b[i] and
    //! may read x from i on. Each sum takes its newest term last, so that the next sum can
    //! start before it is known.
    template <size_t Fixed, class E, class Given>
    HWY_NOINLINE void substitute(Given given, complex_of<E>* x, size_t block)
    {
        const size_t band = Fixed ? Fixed : d_band;
        const coefficient* const lower = d_lower.data();
        const real* const inverse = d_inverse_pivot.data();
        complex_of<E> newest = zero<E>();
        const auto forward = [&](size_t i, size_t terms) BEAMLINK_INLINED {
            const auto add = [&](size_t j, const complex_of<E>& sum) BEAMLINK_INLINED {
                const size_t k = terms - j;
                return mul_add(as<E>(lower[(i - k) * band + k]), x[i - k], sum);
            };
            const complex_of<E> sum = sum_over(given(i), terms ? terms - 1 : 0, add);
            x[i] = newest =
                terms ? mul_add(as<E>(lower[(i - 1) * band + 1]), newest, sum) : sum;
        };
        const auto backward = [&](size_t i, size_t terms) BEAMLINK_INLINED {
            const auto add = [&](size_t j, const complex_of<E>& sum) BEAMLINK_INLINED {
                const size_t k = terms - j;
                return conj_mul_add(as<E>(lower[i * band + k]), x[i + k], sum);
            };
            const complex_of<E> sum =
                sum_over(scaled(x[i], as<E>(inverse[i])), terms ? terms - 1 : 0, add);
            x[i] = newest = terms ? conj_mul_add(as<E>(lower[i * band + 1]), newest, sum) : sum;
        };
        for (size_t i = 0; i < band - 1; i++)
            forward(i, i);
        for (size_t i = band - 1; i < block; i++)
            forward(i, band - 1);
        for (size_t i = 0; i < band - 1; i++)
            backward(block - 1 - i, i);
        for (size_t i = band - 1; i < block; i++)
            backward(block - 1 - i, band - 1);
    }

    size_t d_block = 0, d_count = 0, d_band = 0, d_chains = 1;
    size_t d_unsettled = 0; //!< the columns of L behind these repeat the last
    vector_array<coefficient> d_taps, d_generators, d_lower, d_column;
    vector_array<real> d_inverse_pivot, d_unbias;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
