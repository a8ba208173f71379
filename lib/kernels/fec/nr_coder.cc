#include "kernels/fec/nr_coder.h"

#include "kernels/fec/interleave.h"
#include "kernels/phy/frame_bits.h"
#include <cstring>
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

void encode_segment(const frame_header& header, const segment& part, const nr_body& body,
                    const uint8_t* payload, uint8_t* labels)
{
    body.encode(pack_body(header, part, payload, part.body_bytes()), labels);
}

} // namespace

bytes nr_encode_body(const frame_header& header, const uint8_t* const* payloads, size_t n)
{
    bytes ordered(n), labels(n);
    for_each_segment(header, n, [&](size_t i, const nr_body& body, size_t first, size_t) {
        encode_segment(header, header.segments[i], body, payloads[i], &ordered[first]);
    });
    interleave(n, [from = ordered.data(), to = labels.data()](size_t i, size_t place) {
        to[place] = from[i];
    });
    return header.modulation->pack(labels.data(), n);
}

void nr_body_decoder::decode(const frame_header& header, const cf* symbols, const float* sinrs,
                             size_t n, unsigned iterations, bool feed_back,
                             std::vector<segment_outcome>& outcomes)
{
    const unsigned bits = header.modulation->bits();
    d_symbols.resize(n);
    d_reals.resize(n);
    d_planes.resize(std::max(d_planes.size(), bits * n));
    interleave(n, [=, to = d_symbols.data(), reals = d_reals.data()](size_t i, size_t place) {
        std::memcpy(to + i, symbols + place, sizeof(cf));
        reals[i] = sinrs[place];
    });
    header.modulation->llr_planes(d_symbols.data(), d_planes.data(), n, d_reals.data());
    d_combined.resize(header.segments.size());
    for_each_segment(header, n, [&](size_t i, const nr_body& body, size_t first, size_t count) {
        const segment& part = header.segments[i];
        segment_outcome& outcome = outcomes[i];
        const bit_planes own{&d_planes[first], n};
        if (outcome.payload && feed_back) {
            bytes labels(count);
            encode_segment(header, part, body, outcome.payload->data(), labels.data());
            for (unsigned bit = 0; bit < bits; bit++)
                for (size_t k = 0; k < count; k++)
                    own[bit][k] = labels[k] >> bit & 1 ? sure_llr : -sure_llr;
        }
        outcome.is_repeat = d_store.was_received(header.address, part);
        if (outcome.is_received())
            return;
        d_combined[i] = d_store.held(header.address, part);
        body.add(own, d_combined[i]);
        if (auto data = body.decode(d_combined[i], iterations,
                                    feed_back ? std::optional(own) : std::nullopt))
            outcome.payload = unpack_body(header, part, std::move(*data));
    });
}

void nr_body_decoder::expect(const constellation& modulation, cf* means, float* variances)
{
    const size_t n = d_symbols.size();
    modulation.expect_from_planes(d_planes.data(), d_symbols.data(), d_reals.data(), n);
    interleave(n, [=, from = d_symbols.data(), reals = d_reals.data()](size_t i, size_t place) {
        means[place] = from[i];
        variances[place] = reals[i];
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
