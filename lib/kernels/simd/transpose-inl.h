// Between tables in memory and vectors that hold one row in each lane. Highway includes this
// once for each instruction set.
#if defined(BEAMLINK_TRANSPOSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef BEAMLINK_TRANSPOSE_INL
#undef BEAMLINK_TRANSPOSE_INL
#else
#define BEAMLINK_TRANSPOSE_INL
#endif

#include "kernels/simd/complex-inl.h"
#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

HWY_INLINE void transpose([[maybe_unused]] vec (&square)[lanes])
{
#if HWY_TARGET != HWY_SCALAR
    // Each pass moves one bit of an entry's column number into its row number.
#pragma GCC unroll 4
    for (size_t pass = 1; pass < lanes; pass *= 2) {
        vec next[lanes];
#pragma GCC unroll 8
        for (size_t i = 0; i < lanes / 2; i++) {
            next[i] = hn::ConcatEven(wide(), square[2 * i + 1], square[2 * i]);
            next[lanes / 2 + i] = hn::ConcatOdd(wide(), square[2 * i + 1], square[2 * i]);
        }
#pragma GCC unroll 16
        for (size_t i = 0; i < lanes; i++)
            square[i] = next[i];
    }
#endif
}

//! Lane r of columns[j] = table[r pitch + j], for j < width. Lanes from `rows` on repeat the
//! last row. Nothing else of the table is read.
inline void load_columns(const float* table, size_t pitch, size_t rows, size_t width,
                         vec* columns)
{
    const size_t part = std::min(width, lanes);
    for (size_t next = 0; next < width; next += lanes) {
        // The last square overlaps the one before, so that it is whole.
        const size_t first = std::min(next, width - part);
        vec square[lanes];
#pragma GCC unroll 16
        for (size_t r = 0; r < lanes; r++)
            square[r] = load_first(table + std::min(r, rows - 1) * pitch + first, part);
        transpose(square);
#pragma GCC unroll 16
        for (size_t j = 0; j < lanes; j++)
            if (j < part)
                columns[first + j] = square[j];
    }
}

//! The inverse of load_columns(), for the first `rows` lanes.
inline void store_columns(const vec* columns, float* table, size_t pitch, size_t rows,
                          size_t width)
{
    const size_t part = std::min(width, lanes);
    for (size_t next = 0; next < width; next += lanes) {
        const size_t first = std::min(next, width - part);
        vec square[lanes];
#pragma GCC unroll 16
        for (size_t j = 0; j < lanes; j++)
            square[j] = columns[first + std::min(j, part - 1)];
        transpose(square);
#pragma GCC unroll 16
        for (size_t r = 0; r < lanes; r++)
            if (r < rows)
                store_first(square[r], table + r * pitch + first, part);
    }
}

inline void load_columns(const cf* table, size_t pitch, size_t rows, size_t width,
                         cvec* columns)
{
    load_columns(reinterpret_cast<const float*>(table), 2 * pitch, rows, 2 * width,
                 reinterpret_cast<vec*>(columns));
}

inline void store_columns(const cvec* columns, cf* table, size_t pitch, size_t rows,
                          size_t width)
{
    store_columns(reinterpret_cast<const vec*>(columns), reinterpret_cast<float*>(table),
                  2 * pitch, rows, 2 * width);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#endif
