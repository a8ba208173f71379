// Small Hermitian matrices, one in each lane. Highway includes this once for each instruction
// set.
#if defined(BEAMLINK_HERMITIAN_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_HERMITIAN_INL
#undef BEAMLINK_HERMITIAN_INL
#else
#define BEAMLINK_HERMITIAN_INL
#endif

#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! A size, which the compiler knows unless Fixed is 0.
template <size_t Fixed>
struct size_of {
    size_t value;
    operator size_t() const { return Fixed ? Fixed : value; }
};

template <size_t Fixed>
class hermitian
{
public:
    explicit hermitian(size_t n) : d_n{n}, d_cells(n * n), d_square(n * n) {}

    cvec& at(size_t i, size_t j) { return d_cells[i * d_n + j]; }

    //! Sets the entry and its mirror image.
    void set(size_t i, size_t j, const cvec& x)
    {
        at(j, i) = conj(x);
        at(i, j) = x;
    }

    //! y = A x
    void times(const cvec* x, cvec* y)
    {
        for (size_t i = 0; i < d_n; i++) {
            cvec sum = zero();
            for (size_t j = 0; j < d_n; j++)
                sum = mul_add(at(i, j), x[j], sum);
            y[i] = sum;
        }
    }

    //! The principal eigenvector, at some scale, of a matrix with no negative eigenvalue. Only
    //! the lower triangle is read. It is squared until it has rank one in every lane.
    void principal(cvec* x)
    {
        const size_t n = d_n;
        cvec held[2][Fixed ? Fixed * Fixed : 1];
        cvec *const a = Fixed ? held[0] : d_cells.data(), *const b =
                                                              Fixed ? held[1] : d_square.data();
        const auto same = [](vec v) BEAMLINK_INLINED { return v; };
        copy(d_cells.data(), a, n, same);
        vec trace = trace_of(a, n);
        for (int turn = 0; turn < 20; turn++) {
            // Four squarings take a trace of 1 to no less than n^-15, which a float holds.
            if (turn % 4 == 0) {
                const vec inverse = hn::Div(splat(1), trace);
                copy(a, a, n, [=](vec v) BEAMLINK_INLINED { return hn::Mul(v, inverse); });
                trace = splat(1);
            }
            // The square's trace over the trace's square sums the eigenvalues' squared shares.
            const vec enough = hn::Mul(hn::Mul(trace, trace), splat(0.96f));
            trace = square(a, b, n);
            copy(b, a, n, same);
            if (hn::AllFalse(wide(), hn::Lt(trace, enough)))
                break;
        }
        // Every column is now a multiple of the vector. The largest is the most exact.
        const vec inverse = hn::Div(splat(1), trace);
#pragma GCC unroll 4
        for (size_t i = 0; i < n; i++) {
            cvec entry = i ? a[i * n] : cvec{a[0].re, splat(0)};
            vec largest = a[0].re;
#pragma GCC unroll 4
            for (size_t j = 1; j < n; j++) {
                const auto better = hn::Gt(a[j * n + j].re, largest);
                largest = hn::Max(largest, a[j * n + j].re);
                const cvec other = i > j   ? a[i * n + j]
                                   : i < j ? conj(a[j * n + i])
                                           : cvec{a[j * n + j].re, splat(0)};
                entry = {hn::IfThenElse(better, other.re, entry.re),
                         hn::IfThenElse(better, other.im, entry.im)};
            }
            x[i] = scaled(entry, inverse);
        }
    }

    //! x = A^-1 x by elimination, for a positive matrix with a unit diagonal, which is lost.
    void solve(cvec* x)
    {
        for (size_t j = 0; j < d_n; j++) {
            at(j, j).re = hn::Div(splat(1), hn::Max(at(j, j).re, splat(1e-6f)));
            for (size_t i = j + 1; i < d_n; i++) {
                const cvec factor = scaled(at(i, j), hn::Neg(at(j, j).re));
                for (size_t k = j + 1; k < d_n; k++)
                    at(i, k) = mul_add(factor, at(j, k), at(i, k));
                x[i] = mul_add(factor, x[j], x[i]);
            }
        }
        for (size_t i = d_n; i-- > 0;) {
            for (size_t k = i + 1; k < d_n; k++)
                x[i] = mul_add(scaled(at(i, k), splat(-1)), x[k], x[i]);
            x[i] = scaled(x[i], at(i, i).re);
        }
    }

private:
    //! The lower triangle of b = a^2, from that of a. Returns its trace.
    static HWY_INLINE vec square(const cvec* a, cvec* b, size_t n)
    {
#pragma GCC unroll 4
        for (size_t i = 0; i < n; i++) {
            b[i * n + i].re = hn::Mul(a[i * n + i].re, a[i * n + i].re);
#pragma GCC unroll 4
            for (size_t j = 0; j < i; j++) {
                const vec power = norm(a[i * n + j]);
                b[i * n + i].re = hn::Add(b[i * n + i].re, power);
                b[j * n + j].re = hn::Add(b[j * n + j].re, power);
                cvec sum = scaled(a[i * n + j], hn::Add(a[i * n + i].re, a[j * n + j].re));
#pragma GCC unroll 4
                for (size_t k = 0; k < j; k++)
                    sum = conj_mul_add(a[j * n + k], a[i * n + k], sum);
#pragma GCC unroll 4
                for (size_t k = j + 1; k < i; k++)
                    sum = mul_add(a[i * n + k], a[k * n + j], sum);
#pragma GCC unroll 4
                for (size_t k = i + 1; k < n; k++)
                    sum = conj_mul_add(a[k * n + i], a[k * n + j], sum);
                b[i * n + j] = sum;
            }
        }
        return trace_of(b, n);
    }

    static HWY_INLINE vec trace_of(const cvec* a, size_t n)
    {
        vec sum = a[0].re;
#pragma GCC unroll 4
        for (size_t i = 1; i < n; i++)
            sum = hn::Add(sum, a[i * n + i].re);
        return sum;
    }

    //! b = change(a), in the lower triangle.
    template <class Change>
    static HWY_INLINE void copy(const cvec* a, cvec* b, size_t n, Change change)
    {
#pragma GCC unroll 4
        for (size_t i = 0; i < n; i++) {
#pragma GCC unroll 4
            for (size_t j = 0; j < i; j++)
                b[i * n + j] = {change(a[i * n + j].re), change(a[i * n + j].im)};
            b[i * n + i].re = change(a[i * n + i].re);
        }
    }

    size_of<Fixed> d_n;
    vector_array<cvec> d_cells, d_square;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
