// Small Hermitian matrices, one in each lane. Highway includes this once for each instruction
// set.
#if defined(BEAMLINK_HERMITIAN_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_HERMITIAN_INL
#undef BEAMLINK_HERMITIAN_INL
#else
#define BEAMLINK_HERMITIAN_INL
#endif

#include "kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

class hermitian
{
public:
    explicit hermitian(size_t n) : d_n(n), d_cells(n * n), d_square(n * n) {}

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

    //! The principal eigenvector, at some scale, of a matrix with no negative eigenvalue. The
    //! matrix is squared until it has rank one in every lane, and is lost.
    void principal(cvec* x)
    {
        // With the size known, the loops unroll and small matrices stay in registers.
        switch (d_n) {
        case 2:
            return principal_of_size<2>(x);
        case 3:
            return principal_of_size<3>(x);
        case 4:
            return principal_of_size<4>(x);
        default:
            return principal_of_size<0>(x);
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
    template <size_t Fixed>
    void principal_of_size(cvec* x)
    {
        const size_t n = Fixed ? Fixed : d_n;
        cvec *const a = d_cells.data(), *const b = d_square.data();
        vec trace = splat(0);
        for (size_t i = 0; i < n; i++)
            trace = hn::Add(trace, a[i * n + i].re);
        for (int turn = 0; turn < 20; turn++) {
            const vec inverse = hn::Div(splat(1), trace);
#pragma GCC unroll 16
            for (size_t i = 0; i < n * n; i++)
                b[i] = scaled(a[i], inverse);
            trace = splat(0);
#pragma GCC unroll 4
            for (size_t i = 0; i < n; i++) {
                vec power = splat(0);
#pragma GCC unroll 4
                for (size_t k = 0; k < n; k++)
                    power = hn::Add(power, norm(b[i * n + k]));
                a[i * n + i] = {power, splat(0)};
                trace = hn::Add(trace, power);
#pragma GCC unroll 4
                for (size_t j = 0; j < i; j++) {
                    cvec sum = zero();
#pragma GCC unroll 4
                    for (size_t k = 0; k < n; k++)
                        sum = conj_mul_add(b[j * n + k], b[i * n + k], sum);
                    a[i * n + j] = sum;
                    a[j * n + i] = conj(sum);
                }
            }
            // The trace of the square is the sum of the squared shares of the eigenvalues.
            if (hn::AllFalse(wide(), hn::Lt(trace, splat(0.96f))))
                break;
        }
        vec largest = splat(-1);
        for (size_t j = 0; j < n; j++) {
            const auto better = hn::Gt(a[j * n + j].re, largest);
            largest = hn::Max(largest, a[j * n + j].re);
            for (size_t i = 0; i < n; i++)
                x[i] = {hn::IfThenElse(better, a[i * n + j].re, x[i].re),
                        hn::IfThenElse(better, a[i * n + j].im, x[i].im)};
        }
    }

    size_t d_n;
    vector_array<cvec> d_cells, d_square;
};

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
