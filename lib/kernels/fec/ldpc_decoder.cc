// The lanes hold the checks of one layer, so each codeword stops as soon as it is right.
#include "kernels/fec/ldpc_decoder.h"

#include "kernels/fec/ldpc.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fec/ldpc_decoder.cc"
#include <hwy/foreach_target.h>
#include "kernels/simd/loops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

// Offset min-sum: a check sends each bit the smallest magnitude among the others, less half a
// nat.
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

//! Follows how many checks fail in each iteration. A codeword that is too noisy soon comes to
//! rest with many failing, and HARQ and the turbo receiver meet many such codewords.
class progress
{
public:
    //! With fewer checks in a layer, the count is too noisy a guide.
    static constexpr size_t min_lifting = 256;

    explicit progress(unsigned iterations) : d_patience(std::max(iterations / 5, 5u)) {}

    //! True if a fifth of the iterations allowed have not lowered the count by a hundredth.
    //! With few checks left, the decoder may still break free, so it goes on.
    bool has_stalled(size_t failing)
    {
        d_first = d_first ? d_first : failing;
        if (100 * failing < 99 * d_min_failing) {
            d_min_failing = failing;
            d_waited = 0;
            return false;
        }
        return ++d_waited >= d_patience && 10 * failing > d_first;
    }

private:
    unsigned d_patience, d_waited = 0;
    size_t d_first = 0, d_min_failing = SIZE_MAX / 100;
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
    static constexpr size_t max_width = parity_checks::max_lifting;
    //! As many vectors of checks are updated together as the registers can hold.
    static constexpr size_t max_vectors = step == 1 ? 1 : step == 64 ? 6 : 3;

public:
    min_sum(const parity_checks& checks, std::initializer_list<llr_run> runs) : d_checks(checks)
    {
        size_t edges = 0;
        for (size_t i = 0; i < checks.count; i++)
            edges += checks.layers[i]->size();
        thread_local aligned_vector<llr> room;
        room.resize(std::max(room.size(), checks.columns * pitch() + edges * width()));
        d_columns = room.data();
        d_messages = column(checks.columns);

        size_t c = 0, filled = 0;
        for (const llr_run& run : runs)
            for (size_t done = 0, count; done < run.count; done += count) {
                count = std::min(run.count - done, z() - filled);
                if (run.llrs)
                    quantise(run.llrs + done, column(c) + filled, count);
                else
                    std::fill_n(column(c) + filled, count,
                                llr(run.is_zeros ? sure_llr * Arithmetic::per_nat : 0));
                if ((filled += count) == z()) {
                    filled = 0;
                    c++;
                }
            }
        for (c = 0; c < checks.columns; c++)
            if (llr* const x = column(c); z() >= step)
                hn::StoreU(hn::Load(tag(), x), tag(), x + z());
            else
                for (size_t i = 0; i < step; i++)
                    x[z() + i] = x[i];
    }

    bool run(unsigned iterations)
    {
        HWY_ALIGN static const llr no_messages[parity_checks::max_degree * max_width] = {};
        progress convergence(iterations);
        for (unsigned done = 0; !passes(); done++) {
            if (done == iterations)
                return false;
            // Every iteration leaves the columns turned alike.
            if (done < 2)
                plan_routes();
            const route* routes = d_routes;
            llr* messages = d_messages;
            size_t failing = 0;
            for (size_t i = 0; i < d_checks.count; i++) {
                const size_t degree = d_checks.layers[i]->size();
                failing += update(routes, degree, done ? messages : no_messages, messages);
                routes += degree;
                messages += degree * width();
            }
            if (z() >= progress::min_lifting && convergence.has_stalled(failing))
                return passes();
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
        const llr* x = column(c);
        const size_t turn = d_turns[c], rest = z() - turn;
        for (size_t i = 0; i < rest; i++)
            out[turn + i] = float(x[i]) * (-1 / Arithmetic::per_nat);
        for (size_t i = 0; i < turn; i++)
            out[i] = float(x[rest + i]) * (-1 / Arithmetic::per_nat);
    }

private:
    size_t z() const { return Arithmetic::lifting ? Arithmetic::lifting : d_checks.lifting; }
    //! The lanes past z repeat the first checks.
    size_t width() const { return (z() + step - 1) / step * step; }
    size_t pitch() const { return width() + step; }
    llr* column(size_t c) const { return d_columns + c * pitch(); }

    //! For a value below 2 z.
    unsigned wrapped(unsigned i) const { return std::min(i, i - unsigned(z())); }
    //! Where in its column the bit lies that the edge's first check takes.
    unsigned start_of(ldpc_edge e) const
    {
        return wrapped(e.shift + unsigned(z()) - d_turns[e.column]);
    }
    //! A vector of the bits that the edge's checks take, from check i on.
    const llr* shifted(ldpc_edge e, size_t i) const
    {
        return column(e.column) + wrapped(start_of(e) + unsigned(i));
    }

    //! It may write up to a vector more.
    static void quantise(const float* llrs, llr* out, size_t n)
    {
        const hn::Rebind<std::make_unsigned_t<llr>, wide> narrow;
        const hn::Rebind<llr, wide> narrow_signed;
        // A sum with this has the nearest whole number in its low bits.
        const vec top = splat(Arithmetic::max_input), rounder = splat(0x1.8p23f);
        for_each_vector(n, [=](size_t i, size_t used) BEAMLINK_INLINED {
            const vec x = hn::Mul(load_first(llrs + i, used), splat(-Arithmetic::per_nat));
            const vec held =
                hn::IfThenElseZero(hn::Eq(x, x), hn::Min(hn::Max(x, hn::Neg(top)), top));
            const auto whole =
                hn::BitCast(hn::RebindToUnsigned<wide>(), hn::Add(held, rounder));
            hn::StoreU(hn::BitCast(narrow_signed, hn::TruncateTo(narrow, whole)), narrow_signed,
                       out + i);
        });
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

    //! An edge's column as an offset, and start_of() the edge when its layer is updated.
    struct route {
        unsigned column, start;
    };

    void plan_routes()
    {
        route* next = d_routes;
        for (size_t i = 0; i < d_checks.count; i++)
            for (const ldpc_edge& e : *d_checks.layers[i]) {
                *next++ = {unsigned(e.column * pitch()), start_of(e)};
                d_turns[e.column] = e.shift;
            }
    }

    //! The messages from a vector of checks to their bits, except for each bit's own sign.
    struct verdict {
        // An implicit one would lack the instruction set that NEON's vectors are built with.
        verdict() = default;
        values smallest, to_smallest, to_others;
    };

    //! All of a layer is read before any is written, as writing turns each column. It returns
    //! how many of the checks failed.
    HWY_INLINE size_t update(const route* routes, size_t degree, const llr* old, llr* messages)
    {
        verdict verdicts[max_width / step];
        size_t failing = 0;
        in_groups([&](size_t i, auto count) BEAMLINK_INLINED {
            failing += read_bits<count>(routes, degree, i, old + i * degree,
                                        messages + i * degree, verdicts + i / step);
        });
        in_groups([&](size_t i, auto count) BEAMLINK_INLINED {
            write_bits<count>(routes, degree, i, messages + i * degree, verdicts + i / step);
        });
        return failing;
    }

    //! Calls work(first check, vectors) for each group of a layer's checks.
    template <class Work>
    HWY_INLINE void in_groups(Work work) const
    {
        for (size_t i = 0; i < z(); i += max_vectors * step)
            with_fixed_size<max_vectors>(
                std::min(max_vectors, (width() - i) / step), [&](auto fixed) BEAMLINK_INLINED {
                    work(i, std::integral_constant<size_t, std::max<size_t>(fixed, 1)>());
                });
    }

    //! Leaves in `told` what each bit tells each check, and counts the checks that fail.
    template <size_t Count>
    HWY_INLINE size_t read_bits(const route* routes, size_t degree, size_t i, const llr* old,
                                llr* told, verdict* verdicts) const
    {
        const tag d;
        const size_tag u;
        const ptrdiff_t lifting = ptrdiff_t(z());
        const llr* const columns = d_columns;
        sizes first[Count], second[Count];
        values parity[Count];
#pragma GCC unroll 6
        for (size_t k = 0; k < Count; k++) {
            first[k] = second[k] = hn::Set(u, Arithmetic::max_message);
            parity[k] = hn::Zero(d);
        }
        for (size_t e = 0; e < degree; e++, old += Count * step, told += Count * step) {
            const llr* const from = columns + routes[e].column;
            const ptrdiff_t start = ptrdiff_t(routes[e].start + i), past = start - lifting;
#pragma GCC unroll 6
            for (size_t k = 0; k < Count; k++) {
                const ptrdiff_t ahead = ptrdiff_t(k * step), at = past < -ahead ? start : past;
                const values x = hn::SaturatedSub(hn::LoadU(d, from + (at + ahead)),
                                                  hn::Load(d, old + ahead));
                hn::Store(x, d, told + ahead);
                second[k] = hn::Min(second[k], hn::Max(first[k], size_of(x)));
                first[k] = hn::Min(first[k], size_of(x));
                parity[k] = hn::Xor(parity[k], x);
            }
        }
        size_t failing = 0;
#pragma GCC unroll 6
        for (size_t k = 0; k < Count; k++) {
            auto fails = hn::Lt(parity[k], hn::Zero(d));
            if (k + 1 == Count)
                fails = hn::And(fails, hn::FirstN(d, std::min(step, z() - i - k * step)));
            failing += hn::CountTrue(d, fails);
            const auto message_of = [&](sizes size) BEAMLINK_INLINED {
                const sizes reduced = hn::SaturatedSub(size, hn::Set(u, Arithmetic::offset));
                return negated_if(parity[k], hn::BitCast(d, reduced));
            };
            verdicts[k] = {hn::BitCast(d, first[k]), message_of(second[k]),
                           message_of(first[k])};
        }
        return failing;
    }

    //! Turns what read_bits() left into the checks' messages.
    template <size_t Count>
    HWY_INLINE void write_bits(const route* routes, size_t degree, size_t i, llr* messages,
                               const verdict* verdicts) const
    {
        const tag d;
        const size_t lifting = z();
        llr* const columns = d_columns + i;
        verdict own[Count];
#pragma GCC unroll 6
        for (size_t k = 0; k < Count; k++)
            own[k] = verdicts[k];
        for (size_t e = 0; e < degree; e++) {
            llr* const to = columns + routes[e].column;
#pragma GCC unroll 6
            for (size_t k = 0; k < Count; k++, messages += step) {
                const values x = hn::Load(d, messages);
                const values message = hn::IfThenElse(hn::Eq(hn::Abs(x), own[k].smallest),
                                                      own[k].to_smallest, own[k].to_others);
                const values sum = hn::SaturatedAdd(x, negated_if(x, message));
                // Where the sum saturates, only what was added may be taken out next time.
                hn::Store(hn::Sub(sum, x), d, messages);
                hn::Store(sum, d, to + k * step);
                if (k == 0 && i == 0)
                    hn::StoreU(sum, d, to + lifting);
            }
        }
    }

    const parity_checks d_checks;
    //! A column lies from bit d_turns on, so that an update's stores are aligned. Its first
    //! vector follows it once more, so that a load may start at any bit.
    llr *d_columns, *d_messages;
    unsigned d_turns[parity_checks::max_columns] = {};
    route d_routes[parity_checks::max_edges];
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
