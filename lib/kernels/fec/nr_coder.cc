#include "kernels/fec/nr_coder.h"

#include "kernels/fec/interleave.h"
#include "kernels/phy/frame_bits.h"
#include <utility>

namespace gr::beamlink::kernels
{
namespace
{

//! Calls visit(index, body, first symbol, symbols) for each segment of a body of n symbols.
template <class Visitor>
void for_each_segment(const frame_header& header, size_t n, Visitor visit)
{
    for (size_t i = 0, first = 0; i < header.segments.size(); i++) {
        const segment& part = header.segments[i];
        const size_t own = i + 1 < header.segments.size() ? header.symbols_of(part) : n - first;
        visit(i, nr_body(part, header.modulation->bits(), own), first, own);
        first += own;
    }
}

bytes labels_of(const frame_header& header, const segment& part, const nr_body& body,
                const uint8_t* payload, size_t symbols)
{
    bytes labels(symbols);
    body.encode(pack_body(header, part, payload, part.body_bytes()), labels.data());
    return labels;
}

} // namespace

bytes nr_encode_body(const frame_header& header, const uint8_t* const* payloads, size_t n)
{
    bytes ordered, labels(n);
    for_each_segment(header, n, [&](size_t i, const nr_body& body, size_t, size_t symbols) {
        const bytes own = labels_of(header, header.segments[i], body, payloads[i], symbols);
        ordered.insert(ordered.end(), own.begin(), own.end());
    });
    interleave(n, [&](size_t i, size_t place) { labels[place] = ordered[i]; });
    return header.modulation->pack(labels.data(), n);
}

void nr_body_decoder::decode(const frame_header& header, std::vector<float>& llrs,
                             unsigned iterations, bool feed_back,
                             std::vector<segment_outcome>& outcomes)
{
    const size_t bits = header.modulation->bits(), n = llrs.size() / bits;
    d_ordered.resize(llrs.size());
    interleave(n, [&](size_t i, size_t place) {
        for (size_t bit = 0; bit < bits; bit++)
            d_ordered[i * bits + bit] = llrs[place * bits + bit];
    });
    d_combined.resize(header.segments.size());
    for_each_segment(
        header, n, [&](size_t i, const nr_body& body, size_t first, size_t symbols) {
            const segment& part = header.segments[i];
            segment_outcome& outcome = outcomes[i];
            float* const own = &d_ordered[first * bits];
            if (outcome.payload && feed_back) {
                const bytes labels =
                    labels_of(header, part, body, outcome.payload->data(), symbols);
                for (size_t j = 0; j < symbols * bits; j++)
                    own[j] = labels[j / bits] >> j % bits & 1 ? sure_llr : -sure_llr;
            }
            outcome.is_repeat = d_store.was_received(header.address, part);
            if (outcome.is_received())
                return;
            d_combined[i] = d_store.held(header.address, part);
            body.add(own, d_combined[i]);
            if (auto data = body.decode(d_combined[i], iterations, feed_back ? own : nullptr))
                outcome.payload = unpack_body(header, part, std::move(*data));
        });
    if (feed_back)
        interleave(n, [&](size_t i, size_t place) {
            for (size_t bit = 0; bit < bits; bit++)
                llrs[place * bits + bit] = d_ordered[i * bits + bit];
        });
}

void nr_body_decoder::finish(const frame_header& header, size_t n,
                             std::vector<segment_outcome>& outcomes)
{
    if (!d_trusted.empty())
        d_combined = std::exchange(d_trusted, {});
    for_each_segment(header, n, [&](size_t i, const nr_body& body, size_t, size_t) {
        const segment& part = header.segments[i];
        if (outcomes[i].is_received())
            return d_store.mark_received(header.address, part);
        outcomes[i].missing_share = body.missing_share(d_combined[i]);
        if (outcomes[i].missing_share < 1)
            d_store.keep(header.address, part, std::move(d_combined[i]));
        else
            d_store.forget(header.address, part);
    });
}

} // namespace gr::beamlink::kernels
