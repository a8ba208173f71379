// Dense algebra on matrices so small that a call to LAPACK would cost more than the work.
#pragma once

#include <gnuradio/beamlink/api.h>
#include <complex>
#include <vector>

namespace gr::beamlink::kernels
{

using cd = std::complex<double>;
using cd_vector = std::vector<cd>;

struct matrix {
    matrix(size_t rows = 0, size_t columns = 0)
        : rows(rows), columns(columns), values(rows * columns)
    {
    }
    cd* operator[](size_t row) { return values.data() + row * columns; }
    const cd* operator[](size_t row) const { return values.data() + row * columns; }

    size_t rows, columns;
    cd_vector values;
};

//! The sum of conj(a[i]) b[i].
inline cd inner(const cd* a, const cd* b, size_t n)
{
    // Sums that do not wait for each other, and that a compiler can pair.
    double re_re = 0, re_im = 0, im_re = 0, im_im = 0;
    for (size_t i = 0; i < n; i++) {
        re_re += a[i].real() * b[i].real();
        re_im += a[i].real() * b[i].imag();
        im_re += a[i].imag() * b[i].real();
        im_im += a[i].imag() * b[i].imag();
    }
    return {re_re + im_im, re_im - im_re};
}

inline double energy(const cd* x, size_t n) { return inner(x, x, n).real(); }

inline void add_scaled(cd* sum, cd gain, const cd* x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        sum[i] += gain * x[i];
}

//! Scales x to unit norm. A zero vector becomes the first basis vector.
void normalise(cd* x, size_t n);

//! Returns the Gram matrix, whose entry [i][j] is the inner product of rows i and j.
matrix gram(const matrix& rows);

//! Returns the unit principal eigenvector of the sum of r r^H over the rows r.
BEAMLINK_API cd_vector principal(const matrix& rows);

//! Solves (a + ridge I) x = b for each row b, in place. `a` is Hermitian and positive
//! semidefinite.
void solve_hermitian(matrix a, double ridge, matrix& rows);

} // namespace gr::beamlink::kernels
