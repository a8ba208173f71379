// The lanes hold the checks of one layer, so each codeword stops as soon as it is right.
#include "kernels/fec/ldpc_decoder.h"

#include "kernels/fec/ldpc.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>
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
    //! As many vectors of checks are updated together as the registers can hold.
    static constexpr size_t most_vectors = step == 1 ? 1 : step == 64 ? 6 : 3;

public:
    min_sum(const parity_checks& checks, std::initializer_list<llr_run> runs) : d_checks(checks)
    {
        size_t edges = 0;
        for (size_t i = 0; i < checks.count; i++)
            edges += checks.layers[i]->size();
        const size_t pitch = width() + 2 * step,
                     places = checks.columns + parity_checks::max_degree;
        thread_local aligned_vector<llr> room;
        room.resize(std::max(room.size(), places * pitch + edges * width()));
        d_room = room.data();
        d_messages = d_room + places * pitch;
        d_message_count = edges * width();

        llr* next = d_messages;
        for (const llr_run& run : runs) {
            if (run.llrs)
                quantise(run.llrs, next, run.count);
            else
                std::fill_n(next, run.count,
                            llr(run.is_zeros ? sure_llr * Arithmetic::per_nat : 0));
            next += run.count;
        }
        for (size_t c = 0; c < checks.columns; c++) {
            d_columns[c] = {unsigned(c * pitch), 0};
            for (size_t filled = 0; filled < z() + step; filled += z())
                for (size_t i = 0; i < z() && filled + i < z() + step; i += step)
                    hn::StoreU(hn::LoadU(tag(), d_messages + c * z() + i), tag(),
                               d_room + c * pitch + filled + i);
        }
        for (size_t e = 0; e < parity_checks::max_degree; e++)
            d_spares[e] = unsigned((checks.columns + e) * pitch);
    }

    bool run(unsigned iterations)
    {
        for (unsigned done = 0; !passes(); done++) {
            if (done == iterations)
                return false;
            if (done == 0)
                std::fill_n(d_messages, d_message_count, 0);
            llr* messages = d_messages;
            for (size_t i = 0; i < d_checks.count; i++) {
                const ldpc_layer& edges = *d_checks.layers[i];
                update(edges, messages);
                messages += edges.size() * width();
            }
        }
        return true;
    }

    void bits(unsigned c, uint64_t* words) const
    {
        for (size_t first = 0; first < z(); first += 64) {
            const size_t count = std::min<size_t>(64, z() - first);
            uint64_t word = 0;
            for (size_t i = 0; i < count; i += step) {
                uint8_t mask[8] = {};
                const values part = hn::LoadU(tag(), shifted({c, 0}, first + i));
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
        const llr* x = d_room + d_columns[c].place;
        const size_t turn = d_columns[c].turn, rest = z() - turn;
        for (size_t i = 0; i < rest; i++)
            out[turn + i] = float(x[i]) * (-1 / Arithmetic::per_nat);
        for (size_t i = 0; i < turn; i++)
            out[i] = float(x[rest + i]) * (-1 / Arithmetic::per_nat);
    }

private:
    size_t z() const { return Arithmetic::lifting ? Arithmetic::lifting : d_checks.lifting; }
    //! The lanes past z repeat the first checks.
    size_t width() const { return (z() + step - 1) / step * step; }

    //! For a value below 2 z.
    unsigned wrapped(unsigned i) const { return std::min(i, i - unsigned(z())); }
    //! Where in its column's place the bit lies that the edge's first check takes.
    unsigned start_of(ldpc_edge e) const
    {
        return wrapped(e.shift + unsigned(z()) - d_columns[e.column].turn);
    }
    //! A vector of the bits that the edge's checks take, from check i on.
    const llr* shifted(ldpc_edge e, size_t i) const
    {
        return d_room + d_columns[e.column].place + wrapped(start_of(e) + unsigned(i));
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
                    parity = hn::Xor(parity, hn::LoadU(tag(), shifted(e, i)));
                if (!hn::AllFalse(tag(), hn::Lt(parity, hn::Zero(tag()))))
                    return false;
            }
        return true;
    }

    //! Where one update reads and writes an edge's column.
    struct route {
        const llr* from;
        llr* to;
        size_t start;
    };

    //! Each column is written to a spare place, turned so that the stores are aligned.
    void update(const ldpc_layer& edges, llr* messages)
    {
        const size_t degree = edges.size();
        route routes[parity_checks::max_degree];
        for (size_t e = 0; e < degree; e++) {
            column& own = d_columns[edges[e].column];
            routes[e] = {d_room + own.place, d_room + d_spares[e], start_of(edges[e])};
            std::swap(own.place, d_spares[e]);
            own.turn = edges[e].shift;
        }
        for (size_t i = 0; i < z(); i += most_vectors * step)
            with_fixed_size<most_vectors>(std::min(most_vectors, (width() - i) / step),
                                          [&](auto fixed) BEAMLINK_INLINED {
                                              update_checks<std::max<size_t>(fixed, 1)>(
                                                  routes, degree, i, messages + i * degree);
                                          });
    }

    //! Of `Count` vectors, from check i on.
    template <size_t Count>
    HWY_INLINE void update_checks(const route* routes, size_t degree, size_t i,
                                  llr* HWY_RESTRICT messages)
    {
        const tag d;
        const size_tag u;
        const ptrdiff_t lifting = ptrdiff_t(z());
        sizes first[Count], second[Count];
        values parity[Count];
        for (size_t k = 0; k < Count; k++) {
            first[k] = second[k] = hn::Set(u, Arithmetic::max_message);
            parity[k] = hn::Zero(d);
        }
        llr* own = messages;
        for (size_t e = 0; e < degree; e++) {
            const llr* const from = routes[e].from;
            const ptrdiff_t start = ptrdiff_t(routes[e].start + i), past = start - lifting;
#pragma GCC unroll 6
            for (size_t k = 0; k < Count; k++, own += step) {
                const ptrdiff_t ahead = ptrdiff_t(k * step), at = past < -ahead ? start : past;
                const values x =
                    hn::SaturatedSub(hn::LoadU(d, from + (at + ahead)), hn::Load(d, own));
                hn::Store(x, d, own);
                second[k] = hn::Min(second[k], hn::Max(first[k], size_of(x)));
                first[k] = hn::Min(first[k], size_of(x));
                parity[k] = hn::Xor(parity[k], x);
            }
        }
        values to_all[Count], to_first[Count];
        for (size_t k = 0; k < Count; k++) {
            const auto message_of = [&](sizes size) BEAMLINK_INLINED {
                const sizes reduced = hn::SaturatedSub(size, hn::Set(u, Arithmetic::offset));
                return negated_if(parity[k], hn::BitCast(d, reduced));
            };
            to_all[k] = message_of(first[k]);
            to_first[k] = message_of(second[k]);
        }
        own = messages;
        for (size_t e = 0; e < degree; e++) {
            llr* const to = routes[e].to + i;
#pragma GCC unroll 6
            for (size_t k = 0; k < Count; k++, own += step) {
                const values x = hn::Load(d, own);
                const values message = hn::IfThenElse(
                    hn::Eq(hn::Abs(x), hn::BitCast(d, first[k])), to_first[k], to_all[k]);
                const values sum = hn::SaturatedAdd(x, negated_if(x, message));
                // Where the sum saturates, only what was added may be taken out next time.
                hn::Store(hn::Sub(sum, x), d, own);
                hn::Store(sum, d, to + k * step);
                if (k == 0 && i == 0)
                    hn::StoreU(sum, d, to + lifting);
            }
        }
    }

    //! A column lies in d_room from bit `turn` on. Its first vector follows it once more, so
    //! that a load may start at any bit.
    struct column {
        unsigned place, turn;
    };

    const parity_checks d_checks;
    llr *d_room, *d_messages;
    size_t d_message_count;
    column d_columns[parity_checks::max_columns];
    unsigned d_spares[parity_checks::max_degree];
};

template <class Arithmetic>
bool decode_with(const parity_checks& checks, std::initializer_list<llr_run> llrs,
                 unsigned iterations, uint64_t* bits, float* posteriors)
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

bool decode_codeword(ldpc_family family, const parity_checks& checks,
                     std::initializer_list<llr_run> llrs, unsigned iterations, uint64_t* bits,
                     float* posteriors)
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

bool decode_layered(ldpc_family family, const parity_checks& checks,
                    std::initializer_list<llr_run> llrs, unsigned iterations, uint64_t* bits,
                    float* posteriors)
{
    vector_form();
    return HWY_DYNAMIC_DISPATCH(decode_codeword)(family, checks, llrs, iterations, bits,
                                                 posteriors);
}
} // namespace gr::beamlink::kernels
#endif
