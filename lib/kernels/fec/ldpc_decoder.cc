// The lanes hold the checks of one layer, so each codeword stops as soon as it is right.
#include "kernels/fec/ldpc_decoder.h"

#include "kernels/fec/ldpc.h"
#include <gnuradio/beamlink/vector_form.h>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fec/ldpc_decoder.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

// A check tells each of its bits the smallest size among the others, less half a nat.
struct ieee80211ad_arithmetic {
    using llr = int16_t;
    static constexpr size_t lifting = ldpc_code::lifting, max_lanes = 32;
    static constexpr float per_nat = 16, max_input = sure_llr * per_nat;
    // No column has more than four checks, so no sum saturates.
    static constexpr llr max_message = 4000, offset = 8;
};

// Finer steps would gain 0.02 dB, but sums would then saturate so soon that a few strong checks
// could turn a sure bit over, and the whole codeword with it.
struct nr_arithmetic {
    using llr = int8_t;
    static constexpr size_t lifting = 0, max_lanes = 64;
    static constexpr float per_nat = 4, max_input = 127;
    static constexpr llr max_message = 63, offset = 2;
};

//! Values are LLRs, negative for a one, so that the XOR of signs is a parity. With a lifting of
//! 0, the arithmetic takes that of the checks.
template <class Arithmetic>
class min_sum
{
    using llr = typename Arithmetic::llr;
    using tag = hn::CappedTag<llr, Arithmetic::max_lanes>;
    using size_tag = hn::RebindToUnsigned<tag>;
    using values = hn::Vec<tag>;
    using sizes = hn::Vec<size_tag>;
    static constexpr size_t step = hn::MaxLanes(tag());

public:
    min_sum(const parity_checks& checks, const float* llrs) : d_checks(checks)
    {
        for (size_t i = 0; i < checks.count; i++)
            d_edges += checks.layers[i]->size();
        thread_local aligned_vector<llr> room;
        room.resize(std::max(room.size(), (2 * checks.columns + d_edges) * width()));
        d_columns = room.data();
        d_messages = column(checks.columns);
        quantise(llrs, d_messages, checks.columns * z());
        for (size_t c = 0; c < checks.columns; c++) {
            size_t filled = 0;
            for (; filled + z() <= z() + width(); filled += z())
                std::memcpy(column(c) + filled, d_messages + c * z(), z() * sizeof(llr));
            std::memcpy(column(c) + filled, d_messages + c * z(), width() % z() * sizeof(llr));
        }
    }

    bool run(unsigned iterations)
    {
        for (unsigned done = 0; !passes(); done++) {
            if (done == iterations)
                return false;
            if (done == 0)
                std::memset(d_messages, 0, d_edges * width() * sizeof(llr));
            llr* messages = d_messages;
            for (size_t i = 0; i < d_checks.count; i++) {
                update(*d_checks.layers[i], messages);
                messages += d_checks.layers[i]->size() * width();
            }
        }
        return true;
    }

    void bits(unsigned c, uint64_t* words) const
    {
        const llr* x = shifted({c, 0});
        for (size_t first = 0; first < z(); first += 64) {
            const size_t count = std::min<size_t>(64, z() - first);
            uint64_t word = 0;
            for (size_t i = 0; i < count; i += step) {
                uint8_t mask[8] = {};
                const values part = hn::LoadU(tag(), x + first + i);
                hn::StoreMaskBits(tag(), hn::Lt(part, hn::Zero(tag())), mask);
                uint64_t signs;
                std::memcpy(&signs, mask, sizeof(signs));
                word |= signs << i;
            }
            words[first / 64] = word & ~uint64_t{0} >> (64 - count);
        }
    }

    void posteriors(unsigned c, float* out) const
    {
        const llr* x = shifted({c, 0});
        for (size_t i = 0; i < z(); i++)
            out[i] = float(x[i]) * (-1 / Arithmetic::per_nat);
    }

private:
    size_t z() const { return Arithmetic::lifting ? Arithmetic::lifting : d_checks.lifting; }
    //! The lanes past z repeat the first checks.
    size_t width() const { return (z() + step - 1) / step * step; }
    llr* column(size_t c) const { return d_columns + 2 * c * width(); }

    const llr* shifted(ldpc_edge e) const
    {
        const unsigned start = d_shifts[e.column];
        return column(e.column) + (e.shift < start ? e.shift + z() : e.shift) - start;
    }

    static void quantise(const float* llrs, llr* out, size_t n)
    {
        const hn::Rebind<llr, wide> narrow;
        const vec top = splat(Arithmetic::max_input);
        for (size_t i = 0; i < n; i += lanes) {
            const vec x = hn::Mul(load_first(llrs + i, std::min(lanes, n - i)),
                                  splat(-Arithmetic::per_nat));
            const vec held =
                hn::IfThenElseZero(hn::Eq(x, x), hn::Min(hn::Max(x, hn::Neg(top)), top));
            hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(held)), narrow, out + i);
        }
    }

    //! Unsigned, as the most negative value has no positive twin.
    static HWY_INLINE sizes size_of(values x) { return hn::BitCast(size_tag(), hn::Abs(x)); }

    static HWY_INLINE values negated_if(values sign, values x)
    {
        return hn::IfNegativeThenElse(sign, hn::Sub(hn::Zero(tag()), x), x);
    }

    bool passes() const
    {
        for (size_t layer = d_checks.count - d_checks.deciding; layer < d_checks.count; layer++)
            for (size_t i = 0; i < z(); i += step) {
                values parity = hn::Zero(tag());
                for (const ldpc_edge& e : *d_checks.layers[layer])
                    parity = hn::Xor(parity, hn::LoadU(tag(), shifted(e) + i));
                if (!hn::AllFalse(tag(), hn::Lt(parity, hn::Zero(tag()))))
                    return false;
            }
        return true;
    }

    //! All of a layer is read before any is written, as writing turns each column.
    void update(const ldpc_layer& edges, llr* HWY_RESTRICT messages)
    {
        const tag d;
        const size_tag u;
        const size_t degree = edges.size(), lifting = z(), pitch = width();
        const llr* from[parity_checks::max_degree];
        llr* to[parity_checks::max_degree];
        for (size_t e = 0; e < degree; e++) {
            from[e] = shifted(edges[e]);
            to[e] = column(edges[e].column);
            d_shifts[edges[e].column] = edges[e].shift;
        }
        HWY_ALIGN llr smallest[parity_checks::max_lifting], usual[parity_checks::max_lifting],
            to_smallest[parity_checks::max_lifting];
        for (size_t i = 0; i < pitch; i += step) {
            sizes first = hn::Set(u, Arithmetic::max_message), second = first;
            values parity = hn::Zero(d);
            llr* own = messages + i * degree;
            for (size_t e = 0; e < degree; e++, own += step) {
                const values x = hn::SaturatedSub(hn::LoadU(d, from[e] + i), hn::Load(d, own));
                hn::Store(x, d, own);
                second = hn::Min(second, hn::Max(first, size_of(x)));
                first = hn::Min(first, size_of(x));
                parity = hn::Xor(parity, x);
            }
            const auto message = [&](sizes size) BEAMLINK_INLINED {
                const sizes reduced = hn::SaturatedSub(size, hn::Set(u, Arithmetic::offset));
                return negated_if(parity, hn::BitCast(d, reduced));
            };
            hn::Store(hn::BitCast(d, first), d, smallest + i);
            hn::Store(message(first), d, usual + i);
            hn::Store(message(second), d, to_smallest + i);
        }
        for (size_t i = 0; i < pitch; i += step) {
            const values first = hn::Load(d, smallest + i), to_all = hn::Load(d, usual + i),
                         to_first = hn::Load(d, to_smallest + i);
            llr* own = messages + i * degree;
            for (size_t e = 0; e < degree; e++, own += step) {
                const values x = hn::Load(d, own);
                const values message =
                    hn::IfThenElse(hn::Eq(hn::Abs(x), first), to_first, to_all);
                const values sum = hn::SaturatedAdd(x, negated_if(x, message));
                // Where the sum saturates, only what was added may be taken out next time.
                hn::Store(hn::Sub(sum, x), d, own);
                llr* const place = to[e] + i;
                hn::Store(sum, d, place);
                hn::StoreU(sum, d, place + lifting);
            }
        }
    }

    const parity_checks d_checks;
    size_t d_edges = 0;
    //! A column lies twice in a row, from bit d_shifts on, so that any rotation is one load.
    llr *d_columns, *d_messages;
    unsigned d_shifts[parity_checks::max_columns] = {};
};

template <class Arithmetic>
bool decode_with(const parity_checks& checks, const float* llrs, unsigned iterations,
                 uint64_t* bits, float* posteriors)
{
    min_sum<Arithmetic> decoder(checks, llrs);
    const bool passed = decoder.run(iterations);
    for (unsigned c = 0; c < checks.columns; c++) {
        decoder.bits(c, bits + c * checks.words_per_column());
        if (posteriors && !passed)
            decoder.posteriors(c, posteriors + c * checks.lifting);
    }
    return passed;
}

bool decode_codeword(ldpc_family family, const parity_checks& checks, const float* llrs,
                     unsigned iterations, uint64_t* bits, float* posteriors)
{
    const auto decode = family == ldpc_family::nr ? decode_with<nr_arithmetic>
                                                  : decode_with<ieee80211ad_arithmetic>;
    return decode(checks, llrs, iterations, bits, posteriors);
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(decode_codeword);

bool decode_layered(ldpc_family family, const parity_checks& checks, const float* llrs,
                    unsigned iterations, uint64_t* bits, float* posteriors)
{
    vector_form();
    return HWY_DYNAMIC_DISPATCH(decode_codeword)(family, checks, llrs, iterations, bits,
                                                 posteriors);
}
} // namespace gr::beamlink::kernels
#endif
