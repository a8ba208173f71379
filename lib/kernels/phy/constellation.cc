#include "kernels/phy/constellation.h"

#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>
#include <cstring>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/constellation.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/loops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

//! A byte for each symbol, with the bits of its nearest point. Touches the slack of `labels`.
void label_symbols(const constellation& points, const cf* symbols, uint8_t* labels, size_t n)
{
    const hn::RebindToSigned<wide> whole;
    const hn::Rebind<uint8_t, wide> small;
    const vec scale = splat(0.5f / points.half_step()), middle = splat(0.5f * points.levels()),
              bottom = splat(0.5f), top = splat(points.levels() - 0.5f);
    const auto axis = [=](vec x) BEAMLINK_INLINED {
        const vec level = hn::Add(hn::Mul(x, scale), middle);
        const vec floored = hn::IfThenElse(hn::Gt(level, bottom), level, bottom);
        const auto index = hn::ConvertTo(whole, hn::Min(floored, top));
        return hn::Xor(index, hn::ShiftRight<1>(index));
    };
    const int axis_bits = int(points.bits() + 1) / 2;
    const auto mask = hn::Set(whole, (1 << points.bits()) - 1);
    for (size_t i = 0; i < n; i += lanes) {
        const cvec x = load_first(symbols + i, std::min(lanes, n - i));
        const auto label = hn::Or(axis(x.re), hn::ShiftLeftSame(axis(x.im), axis_bits));
        hn::StoreU(hn::DemoteTo(small, hn::And(label, mask)), small, labels + i);
    }
}

constexpr size_t batch = 256;

//! The LLRs of an axis's bits, from its value in half steps.
template <unsigned Bits>
HWY_INLINE void fold(vec x, vec weight, vec (&llrs)[Bits])
{
    // At any SNR that a code can work at, noise does not reach this far. Even 256-QAM is erased
    // only beyond twice the symbols' RMS size.
    constexpr float farthest = std::max((1 << Bits) + 5.f, 1.625f * (1 << Bits));
    const auto usable =
        hn::And(hn::Lt(hn::Abs(x), splat(farthest)), hn::Lt(weight, splat(1e30f)));
    // The points are the odd numbers. Folding a Gray axis about its middle leaves a Gray axis
    // of one bit fewer, so each bit in turn is a sign.
#pragma GCC unroll 4
    for (unsigned folds = 0; folds < Bits; folds++) {
        const unsigned bit = Bits - 1 - folds;
        const vec size = hn::Abs(x);
        vec llr = size;
        for (unsigned edge = 2; edge < 2u << bit; edge += 2)
            llr = hn::Add(llr, hn::Max(hn::Sub(size, splat(float(edge))), splat(0)));
        llrs[bit] = hn::IfThenElseZero(usable, hn::Mul(hn::CopySign(llr, x), weight));
        x = hn::Sub(splat(float(1u << bit)), size);
    }
}

//! Each value's `Bits` LLRs. The two axes of a symbol are alike, so they count as two values.
template <unsigned Bits>
void llrs_of_axes(const float* values, const float* weights, float scale, float* out, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        vec llrs[Bits];
        fold(hn::Mul(load_first(values + i, std::min(lanes, n - i)), splat(scale)),
             hn::Load(wide(), weights + i), llrs);
        float last[Bits * lanes];
        float* const to = i + lanes <= n ? out + i * Bits : last;
        if constexpr (Bits == 1)
            hn::StoreU(llrs[0], wide(), to);
        else if constexpr (Bits == 2)
            hn::StoreInterleaved2(llrs[0], llrs[1], wide(), to);
        else if constexpr (Bits == 3)
            hn::StoreInterleaved3(llrs[0], llrs[1], llrs[2], wide(), to);
        else
            hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], wide(), to);
        if (to == last)
            std::copy_n(last, (n - i) * Bits, out + i * Bits);
    }
}

void find_llrs(const constellation& points, const cf* symbols, const float* sinrs, float* out,
               size_t n)
{
    const unsigned bits = points.bits(), axes = bits == 1 ? 1 : 2;
    const auto of_axes = bits == 8   ? llrs_of_axes<4>
                         : bits == 6 ? llrs_of_axes<3>
                         : bits == 4 ? llrs_of_axes<2>
                                     : llrs_of_axes<1>;
    HWY_ALIGN float weights[2 * batch], reals[batch];
    for (size_t first = 0; first < n; first += batch) {
        const size_t count = std::min(batch, n - first);
        for (size_t i = 0; i < count; i += lanes) {
            const size_t used = std::min(lanes, count - i);
            const vec weight =
                sinrs ? hn::Mul(load_first(sinrs + first + i, used), splat(points.llr_unit()))
                      : splat(1);
            if (axes == 2) {
                hn::StoreInterleaved2(weight, weight, wide(), weights + 2 * i);
            } else {
                hn::Store(weight, wide(), weights + i);
                hn::Store(load_first(symbols + first + i, used).re, wide(), reals + i);
            }
        }
        of_axes(axes == 2 ? reinterpret_cast<const float*>(symbols + first) : reals, weights,
                1 / points.half_step(), out + first * bits, count * axes);
    }
}

template <unsigned Bits>
void fold_to_planes(const constellation& points, const cf* symbols, const float* sinrs,
                    float* out, size_t n)
{
    const vec scale = splat(1 / points.half_step()), unit = splat(points.llr_unit());
    const bool has_two_axes = points.bits() > 1;
    for_each_vector(n, [&](size_t i, size_t used) BEAMLINK_INLINED {
        const cvec x = load_first(symbols + i, used);
        const vec weight = hn::Mul(load_first(sinrs + i, used), unit);
        const auto write = [&](vec axis, float* to) BEAMLINK_INLINED {
            vec llrs[Bits];
            fold(hn::Mul(axis, scale), weight, llrs);
#pragma GCC unroll 4
            for (unsigned bit = 0; bit < Bits; bit++)
                store_first(llrs[bit], to + bit * n, used);
        };
        write(x.re, out + i);
        if (has_two_axes)
            write(x.im, out + Bits * n + i);
    });
}

void find_llr_planes(const constellation& points, const cf* symbols, const float* sinrs,
                     float* out, size_t n)
{
    constexpr decltype(&fold_to_planes<1>) by_axis_bits[] = {
        fold_to_planes<1>, fold_to_planes<2>, fold_to_planes<3>, fold_to_planes<4>};
    by_axis_bits[(points.bits() - 1) / 2](points, symbols, sinrs, out, n);
}

//! tanh(llr / 2), by Lambert's continued fraction, which reaches 1 at 4.97. NaN gives 0.
HWY_INLINE vec mean_sign(vec llr)
{
    const vec half = hn::Mul(llr, splat(0.5f));
    const vec x = hn::IfThenElseZero(hn::Eq(half, half),
                                     hn::Min(hn::Max(half, splat(-4.97f)), splat(4.97f)));
    const vec s = hn::Mul(x, x);
    const auto cubic = [=](float a, float b, float c) BEAMLINK_INLINED {
        return hn::MulAdd(hn::MulAdd(hn::MulAdd(splat(a), s, splat(b)), s, splat(c)), s,
                          splat(135135.f));
    };
    return hn::Div(hn::Mul(x, cubic(1, 378, 17325)), cubic(28, 3150, 62370));
}

//! An axis's mean and variance: the steps of fold(), undone from the last.
template <unsigned Bits>
HWY_INLINE void unfold_axis(const vec (&llrs)[Bits], float half_step, vec& mean, vec& variance)
{
    vec square = mean = splat(0);
#pragma GCC unroll 4
    for (unsigned bit = 0; bit < Bits; bit++) {
        const vec side = splat(float(1u << bit));
        square = hn::MulAdd(side, hn::NegMulAdd(splat(2), mean, side), square);
        mean = hn::Mul(hn::Sub(side, mean), mean_sign(llrs[bit]));
    }
    variance = hn::Mul(hn::Max(hn::NegMulAdd(mean, mean, square), splat(0)),
                       splat(half_step * half_step));
    mean = hn::Mul(mean, splat(half_step));
}

template <unsigned Bits>
void unfold_planes(const constellation& points, const float* llrs, cf* means, float* variances,
                   size_t n)
{
    const float half_step = points.half_step();
    const bool has_two_axes = points.bits() > 1;
    for_each_vector(n, [&](size_t i, size_t used) BEAMLINK_INLINED {
        cvec mean = zero(), variance = zero();
        const auto read = [&](const float* from, vec& own_mean, vec& own_variance)
                              BEAMLINK_INLINED {
                                  vec own[Bits];
#pragma GCC unroll 4
                                  for (unsigned bit = 0; bit < Bits; bit++)
                                      own[bit] = load_first(from + bit * n, used);
                                  unfold_axis(own, half_step, own_mean, own_variance);
                              };
        read(llrs + i, mean.re, variance.re);
        if (has_two_axes)
            read(llrs + Bits * n + i, mean.im, variance.im);
        store_first(mean, means + i, used);
        store_first(hn::Add(variance.re, variance.im), variances + i, used);
    });
}

void soft_symbols_from_planes(const constellation& points, const float* llrs, cf* means,
                              float* variances, size_t n)
{
    constexpr decltype(&unfold_planes<1>) by_axis_bits[] = {unfold_planes<1>, unfold_planes<2>,
                                                            unfold_planes<3>, unfold_planes<4>};
    by_axis_bits[(points.bits() - 1) / 2](points, llrs, means, variances, n);
}

//! Whole vectors are written.
template <unsigned Bits>
void unfold(const float* llrs, float half_step, float* means, float* variances, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        float last[Bits * lanes];
        const float* from = llrs + i * Bits;
        if (i + lanes > n) {
            std::fill(std::copy_n(from, (n - i) * Bits, last), std::end(last), 0.f);
            from = last;
        }
        vec own[Bits];
        if constexpr (Bits == 1)
            own[0] = hn::LoadU(wide(), from);
        else if constexpr (Bits == 2)
            hn::LoadInterleaved2(wide(), from, own[0], own[1]);
        else if constexpr (Bits == 3)
            hn::LoadInterleaved3(wide(), from, own[0], own[1], own[2]);
        else
            hn::LoadInterleaved4(wide(), from, own[0], own[1], own[2], own[3]);
        vec mean, variance;
        unfold_axis(own, half_step, mean, variance);
        hn::Store(mean, wide(), means + i);
        hn::Store(variance, wide(), variances + i);
    }
}

void soft_symbols(const constellation& points, const float* llrs, cf* means, float* variances,
                  size_t n)
{
    const unsigned bits = points.bits(), axes = bits == 1 ? 1 : 2;
    const auto of_axes = bits == 8   ? unfold<4>
                         : bits == 6 ? unfold<3>
                         : bits == 4 ? unfold<2>
                                     : unfold<1>;
    HWY_ALIGN cf own_means[batch] = {}, own_variances[batch] = {};
    float* const mean_values = reinterpret_cast<float*>(own_means);
    float* const variance_values = reinterpret_cast<float*>(own_variances);
    for (size_t first = 0; first < n; first += batch) {
        const size_t count = std::min(batch, n - first);
        of_axes(llrs + first * bits, points.half_step(), mean_values, variance_values,
                count * axes);
        if (axes == 1) {
            std::copy_n(mean_values, count, means + first);
            std::copy_n(variance_values, count, variances + first);
            continue;
        }
        std::copy_n(own_means, count, means + first);
        for (size_t i = 0; i < count; i += lanes) {
            const cvec pair = load(own_variances + i);
            store_first(hn::Add(pair.re, pair.im), variances + first + i,
                        std::min(lanes, count - i));
        }
    }
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(label_symbols);
HWY_EXPORT(find_llrs);
HWY_EXPORT(find_llr_planes);
HWY_EXPORT(soft_symbols);
HWY_EXPORT(soft_symbols_from_planes);

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "labels are packed a word at a time");

//! Eight labels of `Bits` fill that many bytes.
template <unsigned Bits>
static void pack_labels(const uint8_t* labels, uint8_t* bytes, size_t eights)
{
    for (size_t i = 0; i < eights; i++) {
        uint64_t x;
        std::memcpy(&x, labels + 8 * i, 8);
        // Neighbours close up in twos, fours and eights.
        x = (x & 0x00ff00ff00ff00ff) | (x & 0xff00ff00ff00ff00) >> (8 - Bits);
        x = (x & 0x0000ffff0000ffff) | (x & 0xffff0000ffff0000) >> (16 - 2 * Bits);
        x = (x & 0x00000000ffffffff) | (x & 0xffffffff00000000) >> (32 - 4 * Bits);
        std::memcpy(bytes + Bits * i, &x, Bits);
    }
}

constexpr decltype(&pack_labels<1>) packers[constellation::count] = {
    pack_labels<1>, pack_labels<2>, pack_labels<4>, pack_labels<6>, pack_labels<8>};

//! `table` has the Count symbols of each byte.
template <size_t Count>
static void map_bytes(const cf* table, const uint8_t* bytes, cf* symbols, size_t n)
{
    for (size_t i = 0; i < n; i++)
        std::memcpy(symbols + i * Count, table + bytes[i] * Count, Count * sizeof(cf));
}

static unsigned gray(unsigned level) { return level ^ (level >> 1); }

constellation::constellation(unsigned index, std::string name, unsigned bits)
    : d_index(index), d_name(std::move(name)), d_bits(bits), d_axis_bits((bits + 1) / 2),
      d_half_step(bits == 1 ? 1.f : std::sqrt(1.5f / float((1 << bits) - 1))),
      d_points(size_t{1} << bits)
{
    const unsigned rows = bits == 1 ? 1 : levels();
    for (unsigned i = 0; i < levels(); i++)
        for (unsigned q = 0; q < rows; q++)
            d_points[gray(i) | gray(q) << d_axis_bits] =
                d_half_step * cf(2.f * i + 1 - levels(), 2.f * q + 1 - rows);
    for (unsigned byte = 0; 8 % bits == 0 && byte < 256; byte++)
        for (unsigned shift = 0; shift < 8; shift += bits)
            d_byte_points.push_back(d_points[byte >> shift & ((1u << bits) - 1)]);
}

const constellation& constellation::at(unsigned index)
{
    static const constellation all[count] = {
        {0, "bpsk", 1}, {1, "qpsk", 2}, {2, "16qam", 4}, {3, "64qam", 6}, {4, "256qam", 8}};
    return all[index];
}

const constellation& constellation::named(std::string_view name)
{
    for (unsigned i = 0; i < count; i++)
        if (at(i).name() == name)
            return at(i);
    throw std::invalid_argument("no modulation '" + std::string(name) +
                                "'; use bpsk, qpsk, 16qam, 64qam or 256qam");
}

void constellation::map(const uint8_t* bytes, cf* symbols, size_t n) const
{
    const unsigned bits = d_bits, mask = (1u << bits) - 1;
    if (!d_byte_points.empty()) {
        const size_t whole = n * bits / 8, mapped = whole * 8 / bits;
        const auto by_table = bits == 1   ? map_bytes<8>
                              : bits == 2 ? map_bytes<4>
                              : bits == 4 ? map_bytes<2>
                                          : map_bytes<1>;
        by_table(d_byte_points.data(), bytes, symbols, whole);
        bytes += whole;
        symbols += mapped;
        n -= mapped;
    }
    const cf* points = d_points.data();
    for (; bits == 6 && n >= 8; n -= 8, bytes += 6, symbols += 8) {
        uint32_t low;
        uint16_t high;
        std::memcpy(&low, bytes, 4);
        std::memcpy(&high, bytes + 4, 2);
#pragma GCC unroll 8
        for (unsigned i = 0; i < 8; i++)
            symbols[i] = points[(low | uint64_t(high) << 32) >> 6 * i & 63];
    }
    unsigned pending = 0, held = 0;
    for (size_t i = 0; i < n; i++) {
        if (held < bits) {
            pending |= unsigned(*bytes++) << held;
            held += 8;
        }
        symbols[i] = points[pending & mask];
        pending >>= bits;
        held -= bits;
    }
}

std::vector<uint8_t> constellation::pack(const uint8_t* labels, size_t n) const
{
    std::vector<uint8_t> bytes(labels, labels + n);
    bytes.resize((n + 7) / 8 * 8);
    packers[d_index](bytes.data(), bytes.data(), bytes.size() / 8);
    bytes.resize(bytes_for(n));
    return bytes;
}

std::vector<uint8_t> constellation::decide(const cf* symbols, size_t n) const
{
    vector_form();
    constexpr size_t batch = 1024;
    std::vector<uint8_t> bytes(bytes_for(n));
    for (size_t first = 0; first < n; first += batch) {
        const size_t used = std::min(batch, n - first);
        uint8_t labels[batch + slack], packed[batch];
        HWY_DYNAMIC_DISPATCH(label_symbols)(*this, symbols + first, labels, used);
        std::fill_n(labels + used, 8, 0);
        packers[d_index](labels, packed, (used + 7) / 8);
        std::copy_n(packed, bytes_for(used), &bytes[bytes_for(first)]);
    }
    return bytes;
}

void constellation::llrs(const cf* symbols, float* out, size_t n, const float* sinrs) const
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(find_llrs)(*this, symbols, sinrs, out, n);
}

void constellation::llr_planes(const cf* symbols, float* out, size_t n,
                               const float* sinrs) const
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(find_llr_planes)(*this, symbols, sinrs, out, n);
}

void constellation::expect_from_planes(const float* llrs, cf* means, float* variances,
                                       size_t n) const
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(soft_symbols_from_planes)(*this, llrs, means, variances, n);
}

void constellation::expect(const float* llrs, cf* means, float* variances, size_t n) const
{
    vector_form();
    HWY_DYNAMIC_DISPATCH(soft_symbols)(*this, llrs, means, variances, n);
}

} // namespace gr::beamlink::kernels
#endif
