#include "kernels/constellation.h"

#include <algorithm>
#include <stdexcept>

namespace gr::beamlink::kernels
{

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
}

const constellation& constellation::at(unsigned index)
{
    static const constellation all[count] = {
        {0, "bpsk", 1}, {1, "qpsk", 2}, {2, "16qam", 4}, {3, "64qam", 6}};
    return all[index];
}

const constellation& constellation::named(const std::string& name)
{
    for (unsigned i = 0; i < count; i++)
        if (at(i).name() == name)
            return at(i);
    throw std::invalid_argument("no modulation '" + name + "'; use bpsk, qpsk, 16qam or 64qam");
}

void constellation::map(const uint8_t* bytes, cf* symbols, size_t n) const
{
    const unsigned bits = d_bits, mask = (1u << bits) - 1;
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

void constellation::decide(const cf* symbols, uint8_t* bytes, size_t n) const
{
    const unsigned bits = d_bits, axis_bits = d_axis_bits, mask = (1u << bits) - 1;
    const float scale = 0.5f / d_half_step, middle = 0.5f * levels(), top = levels() - 0.5f;
    const auto axis = [=](float x) {
        const float level = x * scale + middle;
        const float floored = level > 0.5f ? level : 0.5f;
        return gray(unsigned(int(floored < top ? floored : top)));
    };
    // Eight symbols fill whole bytes. Deciding many first keeps that loop free of branches.
    constexpr size_t batch = 64;
    for (size_t first = 0; first < n; first += batch) {
        const size_t used = std::min(batch, n - first);
        unsigned labels[batch] = {};
        for (size_t i = 0; i < used; i++) {
            const cf x = symbols[first + i];
            labels[i] = (axis(x.real()) | axis(x.imag()) << axis_bits) & mask;
        }
        for (size_t group = 0; group < used; group += 8) {
            uint64_t packed = 0;
            for (size_t i = 0; i < 8; i++)
                packed |= uint64_t(labels[group + i]) << (i * bits);
            const size_t filled = (std::min<size_t>(8, used - group) * bits + 7) / 8;
            for (size_t i = 0; i < filled; i++)
                *bytes++ = uint8_t(packed >> (8 * i));
        }
    }
}

void constellation::weigh(const cf* symbols, float* ratios, size_t n) const
{
    const float scale = 1 / d_half_step;
    const auto axis = [&](float x) {
        // The points are now the odd numbers. Folding a Gray axis about its middle leaves a
        // Gray axis of one bit fewer, so each bit in turn is a sign.
        x *= scale;
        // At any SNR that a code can work at, noise does not reach this far.
        const bool usable = std::abs(x) < float(levels() + 5);
        for (unsigned bit = d_axis_bits; bit-- > 0;) {
            const float size = std::abs(x), side = float(1u << bit);
            float ratio = size;
            for (float edge = 2; edge < 2 * side; edge += 2)
                ratio += std::max(size - edge, 0.f);
            ratios[bit] = usable ? std::copysign(ratio, x) : 0;
            x = side - size;
        }
        ratios += d_axis_bits;
    };
    for (size_t i = 0; i < n; i++) {
        axis(symbols[i].real());
        if (d_bits > 1)
            axis(symbols[i].imag());
    }
}

} // namespace gr::beamlink::kernels
