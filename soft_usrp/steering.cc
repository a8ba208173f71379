#include "steering.h"

#include "kernels/require.h"
#include <algorithm>

namespace gr::beamlink::soft_usrp
{

using kernels::cf;

size_t steering::bytes(size_t elements)
{
    return sizeof(state) + slots * elements * sizeof(cf);
}

steering::steering(char* memory, size_t elements)
    : d_state(*reinterpret_cast<state*>(memory)),
      d_weights(reinterpret_cast<cf*>(memory + sizeof(state))), d_elements(elements)
{
}

void steering::add(tick time, bool transmits, const std::vector<cf>& weights)
{
    kernels::require(weights.size() == d_elements,
                     "the beamformer has another array's weights");
    const size_t slot = d_state.count % slots;
    d_state.changes[slot] = {time, transmits};
    std::copy(weights.begin(), weights.end(), d_weights + slot * d_elements);
    d_state.count++;
}

template <class F>
void steering::each_part(tick time, size_t n, bool transmits, F apply) const
{
    // Those that are about to be overwritten are left alone.
    constexpr uint64_t safe = slots / 8 * 7;
    uint64_t number = d_state.count;
    const uint64_t oldest = std::max<uint64_t>(d_state.first, std::max(number, safe) - safe);
    while (n > 0 && number-- > oldest) {
        const auto change = d_state.changes[number % slots];
        const auto from = size_t(std::clamp<tick>(change.time - time, 0, tick(n)));
        const cf* weights = d_weights + number % slots * d_elements;
        if (from < n)
            apply(change.transmits == transmits ? weights : nullptr, from, n);
        n = from;
    }
    apply(nullptr, 0, n);
}

void steering::split(tick time, size_t n, const kernels::row* rows) const
{
    each_part(time, n, true, [&](const cf* weights, size_t from, size_t until) {
        for (size_t k = d_elements; k-- > 0;) {
            const cf w = weights ? weights[k] : 0;
            for (size_t i = from; i < until; i++) {
                const cf y = w * cf(rows[0].re[i], rows[0].im[i]);
                rows[k].re[i] = y.real();
                rows[k].im[i] = y.imag();
            }
        }
    });
}

void steering::combine(tick time, size_t n, const kernels::planar& elements,
                       kernels::row out) const
{
    std::fill_n(out.re, n, 0.f);
    std::fill_n(out.im, n, 0.f);
    each_part(time, n, false, [&](const cf* weights, size_t from, size_t until) {
        for (size_t k = 0; weights && k < d_elements; k++) {
            const kernels::row x = elements[k];
            const cf w = weights[k];
            for (size_t i = from; i < until; i++) {
                const cf y = w * cf(x.re[i], x.im[i]);
                out.re[i] += y.real();
                out.im[i] += y.imag();
            }
        }
    });
}

} // namespace gr::beamlink::soft_usrp
