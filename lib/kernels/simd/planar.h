#pragma once

#include <complex>
#include <cstddef>
#include <new>
#include <vector>

namespace gr::beamlink::kernels
{

using cf = std::complex<float>;

//! Kernels work in whole strides of this many floats, so they may touch this much past `n`.
constexpr size_t slack = 64;

template <class T>
struct cache_line_allocator {
    using value_type = T;
    cache_line_allocator() = default;
    template <class U>
    cache_line_allocator(const cache_line_allocator<U>&)
    {
    }
    T* allocate(size_t n)
    {
        return static_cast<T*>(::operator new (n * sizeof(T), std::align_val_t{64}));
    }
    void deallocate(T* p, size_t) { ::operator delete (p, std::align_val_t{64}); }
    bool operator==(const cache_line_allocator&) const { return true; }
    bool operator!=(const cache_line_allocator&) const { return false; }
};

template <class T>
using aligned_vector = std::vector<T, cache_line_allocator<T>>;

//! A pointer into a complex stream whose real and imaginary parts are in separate arrays.
struct row {
    float *re, *im;
    row operator+(ptrdiff_t n) const { return {re + n, im + n}; }
    row operator-(ptrdiff_t n) const { return {re - n, im - n}; }
};

//! Zeroed rows of complex samples, each with slack behind it.
class planar
{
public:
    // The odd cache line keeps rows from falling on the same cache sets.
    planar(size_t rows, size_t samples)
        : d_stride((samples + 2 * slack - 1) / slack * slack + 16), d_data(2 * rows * d_stride)
    {
        for (size_t i = 0; i < rows; i++)
            d_rows.push_back({&d_data[2 * i * d_stride], &d_data[(2 * i + 1) * d_stride]});
    }
    planar(const planar&) = delete;
    planar& operator=(const planar&) = delete;

    row operator[](size_t i) const { return d_rows[i]; }
    const row* data() const { return d_rows.data(); }
    size_t size() const { return d_rows.size(); }

private:
    size_t d_stride;
    aligned_vector<float> d_data;
    std::vector<row> d_rows;
};

} // namespace gr::beamlink::kernels
