// The lanes hold the 42 checks of one layer, so each codeword stops as soon as it is right.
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

//! Values are 16-bit LLRs, negative for a one, so that the XOR of signs is a parity.
class min_sum
{
    using tag = hn::CappedTag<int16_t, 32>;
    using values = hn::Vec<tag>;
    using layer = std::vector<ldpc_code::edge>;
    static constexpr size_t z = ldpc_code::lifting, step = hn::MaxLanes(tag());
    //! The lanes past z repeat the first checks.
    static constexpr size_t parts = (z + step - 1) / step, width = step > 16 ? 64 : 48;
    static constexpr float per_nat = 16;
    static constexpr int16_t offset = 8;
    // No column has more than four checks, so no sum overflows.
    static constexpr int16_t most_message = 4000;

public:
    explicit min_sum(const float* llrs)
    {
        const hn::Rebind<int16_t, wide> narrow;
        const vec most = splat(ldpc_code::sure * per_nat);
        int16_t all[ldpc_code::length];
        for (size_t i = 0; i < ldpc_code::length; i += lanes) {
            const vec x = hn::Mul(hn::LoadU(wide(), llrs + i), splat(-per_nat));
            const vec held =
                hn::IfThenElseZero(hn::Eq(x, x), hn::Min(hn::Max(x, hn::Neg(most)), most));
            hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(held)), narrow, all + i);
        }
        for (size_t c = 0; c < ldpc_code::columns; c++) {
            std::memcpy(d_columns[c], all + c * z, z * sizeof(int16_t));
            std::memcpy(d_columns[c] + z, all + c * z, z * sizeof(int16_t));
            std::memcpy(d_columns[c] + 2 * z, all + c * z, (width - z) * sizeof(int16_t));
        }
    }

    bool run(const std::vector<layer>& layers, unsigned iterations)
    {
        for (unsigned done = 0; !passes(layers); done++) {
            if (done == iterations)
                return false;
            if (done == 0)
                std::memset(d_messages, 0, sizeof(d_messages));
            int16_t(*messages)[width] = d_messages;
            for (const layer& edges : layers) {
                update(edges, messages);
                messages += edges.size();
            }
        }
        return true;
    }

    uint64_t bits(unsigned column) const
    {
        uint64_t bits = 0;
        for (size_t i = 0; i < z; i += step) {
            uint8_t mask[8] = {};
            const values x = hn::LoadU(tag(), shifted({column, 0}) + i);
            hn::StoreMaskBits(tag(), hn::Lt(x, hn::Zero(tag())), mask);
            uint64_t part;
            std::memcpy(&part, mask, sizeof(part));
            bits |= part << i;
        }
        return bits & ((uint64_t{1} << z) - 1);
    }

    void posteriors(unsigned column, float* out) const
    {
        const int16_t* x = shifted({column, 0});
        for (size_t i = 0; i < z; i++)
            out[i] = float(x[i]) * (-1 / per_nat);
    }

private:
    const int16_t* shifted(ldpc_code::edge e) const
    {
        const unsigned start = d_shifts[e.column];
        return d_columns[e.column] + (e.shift < start ? e.shift + z : e.shift) - start;
    }

    bool passes(const std::vector<layer>& layers) const
    {
        for (const layer& edges : layers)
            for (size_t i = 0; i < z; i += step) {
                values parity = hn::Zero(tag());
                for (const auto& e : edges)
                    parity = hn::Xor(parity, hn::LoadU(tag(), shifted(e) + i));
                if (!hn::AllFalse(tag(), hn::Lt(parity, hn::Zero(tag()))))
                    return false;
            }
        return true;
    }

    void update(const layer& edges, int16_t (*messages)[width])
    {
        const tag d;
        const size_t degree = edges.size();
        values least[parts], second[parts], parity[parts], given[ldpc_code::columns][parts];
        for (size_t p = 0; p < parts; p++) {
            least[p] = second[p] = hn::Set(d, most_message);
            parity[p] = hn::Zero(d);
        }
        for (size_t e = 0; e < degree; e++) {
            const int16_t* column = shifted(edges[e]);
#pragma GCC unroll 3
            for (size_t p = 0; p < parts; p++) {
                const values x = hn::Sub(hn::LoadU(d, column + p * step),
                                         hn::Load(d, messages[e] + p * step));
                const values size = hn::Abs(x);
                given[e][p] = x;
                second[p] = hn::Min(second[p], hn::Max(least[p], size));
                least[p] = hn::Min(least[p], size);
                parity[p] = hn::Xor(parity[p], x);
            }
        }
        values usual[parts];
        for (size_t p = 0; p < parts; p++) {
            usual[p] = hn::Max(hn::Sub(least[p], hn::Set(d, offset)), hn::Zero(d));
            second[p] = hn::Max(hn::Sub(second[p], hn::Set(d, offset)), hn::Zero(d));
        }
        for (size_t e = 0; e < degree; e++) {
            int16_t* column = d_columns[edges[e].column];
            d_shifts[edges[e].column] = edges[e].shift;
#pragma GCC unroll 3
            for (size_t p = 0; p < parts; p++) {
                const values x = given[e][p];
                const values size =
                    hn::IfThenElse(hn::Eq(hn::Abs(x), least[p]), second[p], usual[p]);
                const values sign = hn::BroadcastSignBit(hn::Xor(parity[p], x));
                const values message = hn::Sub(hn::Xor(size, sign), sign);
                hn::Store(message, d, messages[e] + p * step);
                hn::Store(hn::Add(x, message), d, column + p * step);
                hn::StoreU(hn::Add(x, message), d, column + z + p * step);
            }
        }
    }

    //! A column lies twice in a row, from bit d_shifts on, so that any rotation is one load.
    HWY_ALIGN int16_t d_columns[ldpc_code::columns][2 * width];
    HWY_ALIGN int16_t d_messages[ldpc_code::most_edges][width];
    unsigned d_shifts[ldpc_code::columns] = {};
};

bool decode_codeword(const ldpc_code& code, const float* llrs, unsigned iterations,
                     ldpc_code::codeword& word, float* posteriors)
{
    min_sum decoder(llrs);
    const bool passed = decoder.run(code.layers(), iterations);
    for (unsigned c = 0; c < ldpc_code::columns; c++) {
        word[c] = decoder.bits(c);
        if (posteriors && !passed)
            decoder.posteriors(c, posteriors + c * ldpc_code::lifting);
    }
    return passed;
}

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(decode_codeword);

bool ldpc_code::decode(const float* llrs, unsigned iterations, codeword& word,
                       float* posteriors) const
{
    vector_form();
    return HWY_DYNAMIC_DISPATCH(decode_codeword)(*this, llrs, iterations, word, posteriors);
}
} // namespace gr::beamlink::kernels
#endif
