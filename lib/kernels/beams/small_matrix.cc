#include "kernels/beams/small_matrix.h"

#include <algorithm>

namespace gr::beamlink::kernels
{

void normalise(cd* x, size_t n)
{
    const double size = std::sqrt(energy(x, n));
    for (size_t i = 0; i < n; i++)
        x[i] = size > 0 ? x[i] * (1 / size) : i == 0;
}

matrix gram(const matrix& rows)
{
    matrix products(rows.rows, rows.rows);
    for (size_t i = 0; i < rows.rows; i++)
        for (size_t j = 0; j <= i; j++)
            products[j][i] = std::conj(products[i][j] = inner(rows[i], rows[j], rows.columns));
    return products;
}

// Each squaring doubles the power, so that even close eigenvalues part in a few.
static cd_vector principal_of(matrix a)
{
    size_t largest = 0;
    for (int squarings = 0; squarings < 40; squarings++) {
        double trace = 0;
        for (size_t i = 0; i < a.rows; i++) {
            trace += a[i][i].real();
            largest = a[i][i].real() > a[largest][largest].real() ? i : largest;
        }
        if (!(trace > 0))
            break;
        for (cd& value : a.values)
            value /= trace;
        if (energy(a.values.data(), a.values.size()) > 1 - 1e-11)
            break;
        a = gram(a);
        for (cd& value : a.values)
            value = std::conj(value);
    }
    cd_vector column(a.rows);
    for (size_t i = 0; i < a.rows; i++)
        column[i] = a[i][largest];
    return column;
}

cd_vector principal(const matrix& rows)
{
    cd_vector best(rows.columns);
    if (rows.rows < rows.columns) {
        const cd_vector shares = principal_of(gram(rows));
        for (size_t k = 0; k < rows.rows; k++)
            add_scaled(best.data(), shares[k], rows[k], rows.columns);
    } else {
        matrix columns(rows.columns, rows.rows);
        for (size_t k = 0; k < rows.rows; k++)
            for (size_t i = 0; i < rows.columns; i++)
                columns[i][k] = std::conj(rows[k][i]);
        best = principal_of(gram(columns));
    }
    normalise(best.data(), best.size());
    return best;
}

void solve_hermitian(matrix a, double ridge, matrix& rows)
{
    const size_t n = a.rows;
    // Cholesky's factor takes the lower triangle.
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < i; j++)
            a[i][j] = (a[i][j] - inner(a[j], a[i], j)) / a[j][j].real();
        a[i][i] = std::sqrt(std::max(a[i][i].real() - energy(a[i], i), 0.) + ridge);
    }
    for (size_t r = 0; r < rows.rows; r++) {
        cd* x = rows[r];
        for (size_t i = 0; i < n; i++) {
            for (size_t j = 0; j < i; j++)
                x[i] -= a[i][j] * x[j];
            x[i] /= a[i][i].real();
        }
        for (size_t i = n; i-- > 0;) {
            for (size_t j = i + 1; j < n; j++)
                x[i] -= std::conj(a[j][i]) * x[j];
            x[i] /= a[i][i].real();
        }
    }
}

} // namespace gr::beamlink::kernels
