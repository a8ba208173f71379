#include "kernels/phy/constellation.h"

#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>
#include <cstring>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/phy/constellation.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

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

void find_llrs(const constellation& points, const cf* symbols, const float* sinrs, float* out,
               size_t n)
{
    const unsigned bits = points.bits(), axis_bits = (bits + 1) / 2;
    for (size_t i = 0; i < n; i += lanes, out += lanes * bits) {
        const size_t used = std::min(lanes, n - i);
        const cvec y = load_first(symbols + i, used);
        const vec weight =
            sinrs ? hn::Mul(load_first(sinrs + i, used), splat(points.llr_unit())) : splat(1);
        for (unsigned first = 0; first < bits; first += axis_bits) {
            // The points are now the odd numbers. Folding a Gray axis about its middle leaves a
            // Gray axis of one bit fewer, so each bit in turn is a sign.
            vec x = hn::Mul(first ? y.im : y.re, splat(1 / points.half_step()));
            // At any SNR that a code can work at, noise does not reach this far.
            const auto usable = hn::And(hn::Lt(hn::Abs(x), splat(float(points.levels() + 5))),
                                        hn::Lt(weight, splat(1e30f)));
            for (unsigned bit = axis_bits; bit-- > 0;) {
                const vec size = hn::Abs(x);
                const float side = float(1u << bit);
                vec llr = size;
                for (float edge = 2; edge < 2 * side; edge += 2)
                    llr = hn::Add(llr, hn::Max(hn::Sub(size, splat(edge)), splat(0)));
                HWY_ALIGN float cells[lanes];
                hn::Store(hn::IfThenElseZero(usable, hn::Mul(hn::CopySign(llr, x), weight)),
                          wide(), cells);
                for (size_t j = 0; j < used; j++)
                    out[j * bits + first + bit] = cells[j];
                x = hn::Sub(splat(side), size);
            }
        }
    }
}

//! tanh(llr / 2), by Lambert's continued fraction, which reaches 1 at 4.97. NaN gives 0.
void mean_signs(const float* llrs, float* out, size_t n)
{
    for (size_t i = 0; i < n; i += lanes) {
        const vec half = hn::Mul(load_first(llrs + i, std::min(lanes, n - i)), splat(0.5f));
        const vec x = hn::IfThenElseZero(hn::Eq(half, half),
                                         hn::Min(hn::Max(half, splat(-4.97f)), splat(4.97f)));
        const vec s = hn::Mul(x, x);
        const auto cubic = [=](float a, float b, float c) BEAMLINK_INLINED {
            return hn::MulAdd(hn::MulAdd(hn::MulAdd(splat(a), s, splat(b)), s, splat(c)), s,
                              splat(135135.f));
        };
        hn::StoreU(hn::Div(hn::Mul(x, cubic(1, 378, 17325)), cubic(28, 3150, 62370)), wide(),
                   out + i);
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
HWY_EXPORT(mean_signs);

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
        {0, "bpsk", 1}, {1, "qpsk", 2}, {2, "16qam", 4}, {3, "64qam", 6}};
    return all[index];
}

const constellation& constellation::named(std::string_view name)
{
    for (unsigned i = 0; i < count; i++)
        if (at(i).name() == name)
            return at(i);
    throw std::invalid_argument("no modulation '" + std::string(name) +
                                "'; use bpsk, qpsk, 16qam or 64qam");
}

void constellation::map(const uint8_t* bytes, cf* symbols, size_t n) const
{
    const unsigned bits = d_bits, mask = (1u << bits) - 1;
    if (!d_byte_points.empty()) {
        const size_t whole = n * bits / 8, mapped = whole * 8 / bits;
        const auto by_table = bits == 1   ? map_bytes<8>
                              : bits == 2 ? map_bytes<4>
                                          : map_bytes<2>;
        by_table(d_byte_points.data(), bytes, symbols, whole);
        bytes += whole;
        symbols += mapped;
        n -= mapped;
    }
    const cf* points = d_points.data();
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

std::vector<uint8_t> constellation::decide(const cf* symbols, size_t n) const
{
    vector_form();
    constexpr decltype(&pack_labels<1>) packers[count] = {pack_labels<1>, pack_labels<2>,
                                                          pack_labels<4>, pack_labels<6>};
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

template <unsigned Bits>
static void unfold(const float* signs, float half_step, cf* means, float* variances, size_t n)
{
    constexpr unsigned axis_bits = (Bits + 1) / 2;
    for (size_t i = 0; i < n; i++) {
        float axes[2] = {}, variance = 0;
        for (unsigned axis = 0; axis * axis_bits < Bits; axis++) {
            // The folds of llrs(), undone from the last.
            float mean = 0, square = 0;
            for (unsigned bit = 0; bit < axis_bits; bit++) {
                const float side = float(1u << bit);
                square += side * (side - 2 * mean);
                mean = (side - mean) * signs[i * Bits + axis * axis_bits + bit];
            }
            axes[axis] = mean;
            variance += std::max(square - mean * mean, 0.f);
        }
        means[i] = half_step * cf(axes[0], axes[1]);
        variances[i] = half_step * half_step * variance;
    }
}

void constellation::expect(const float* llrs, cf* means, float* variances, size_t n) const
{
    vector_form();
    constexpr decltype(&unfold<1>) unfolders[count] = {unfold<1>, unfold<2>, unfold<4>,
                                                       unfold<6>};
    constexpr size_t batch = 256;
    for (size_t first = 0; first < n; first += batch) {
        const size_t used = std::min(batch, n - first);
        float signs[6 * batch + slack];
        HWY_DYNAMIC_DISPATCH(mean_signs)(llrs + first * d_bits, signs, used * d_bits);
        unfolders[d_index](signs, d_half_step, means + first, variances + first, used);
    }
}

} // namespace gr::beamlink::kernels
#endif
