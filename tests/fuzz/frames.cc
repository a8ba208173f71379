// The frame decoder and the reassembler. Random samples would never pass a CRC, so the input
// describes true frames, and then what happens to them on the way.
#include "harnesses.h"

#include "blocks/convolutional_code.h"
#include "kernels/phy/frame_decoder.h"
#include "kernels/phy/frame_encoder.h"
#include "kernels/hash.h"
#include "kernels/phy/reassembler.h"
#include <gnuradio/beamlink/vector_form.h>
#include <set>
#include <tuple>

using namespace gr::beamlink;
using namespace kernels;

namespace
{

constexpr size_t max_samples = 6000;

struct air {
    std::vector<cf> samples;
    std::set<std::pair<uint16_t, bytes>> sent; //!< by the low bits of the number
};

//! Under NR's code it may have several segments, each from anywhere in its circular buffer.
frame_header any_header(choices& choose)
{
    const constellation& modulation =
        constellation::at(unsigned(choose.below(constellation::count)));
    const coding& code = coding::all()[choose.below(coding::all().size())];
    frame_header header = frame_header::of_whole(0, modulation, code);
    header.layout = body_layout::at(choose.one_in(2) ? unsigned(choose.below(64)) : 0);
    header.address = choose.one_in(8) ? choose.byte() : 0;
    header.segments.resize(code.is_nr() && choose.one_in(2) ? 1 + choose.below(8) : 1,
                           header.segments[0]);
    for (segment& part : header.segments) {
        part.sequence = choose.one_in(8) ? choose.raw<uint32_t>() : uint32_t(choose.below(4));
        part.payload_bytes = uint16_t(choose.below(choose.one_in(128) ? 65536 : 64));
        part.starts_packet = !choose.one_in(3);
        part.ends_packet = !choose.one_in(3);
        if (!code.is_nr() || choose.one_in(2))
            continue;
        part.range = {unsigned(1 + choose.below(2)), unsigned(choose.below(2048)),
                      unsigned(1 + choose.below(2047))};
        part.combines = choose.one_in(2);
    }
    return header;
}

void add_frame(choices& choose, const frame_format& format, air& to)
{
    const frame_header header = any_header(choose);
    // With another block size, a good header stands before a body of the wrong length.
    const bool other = choose.one_in(8) || header.shape(format).samples > 4 * max_samples;
    frame_encoder encoder(frame_format(other ? 1000 : format.block, format.pad, format.guard),
                          make_convolutional_code());
    const bytes payload(frame_format::max_payload_bytes, choose.byte());
    const std::vector<const uint8_t*> payloads(header.segments.size(), payload.data());
    std::vector<cf> frame;
    encoder.encode(header, payloads.data(), frame);
    to.samples.insert(to.samples.end(), frame.begin(), frame.end());
    to.samples.resize(std::min(to.samples.size(), max_samples));
    for (const segment& part : header.segments)
        to.sent.emplace(uint16_t(part.sequence), bytes(part.payload_bytes, payload[0]));
}

void damage(choices& choose, std::vector<cf>& x)
{
    const size_t kind = choose.below(6), first = choose.below(x.size());
    const size_t end = std::min(first + 1 + choose.below(2048), x.size());
    const float size = float(choose.byte()) / 128;
    if (kind == 0) {
        const float re = choose.raw<float>(), im = choose.raw<float>();
        std::fill(x.begin() + first, x.begin() + end, cf(re, im));
    } else if (kind == 1) {
        x.erase(x.begin() + first, x.begin() + end);
    } else if (kind == 2) {
        const float scale = std::ldexp(size, choose.raw<int8_t>());
        for (cf& sample : x)
            sample *= scale;
    } else if (kind == 3) {
        const size_t delay = 1 + choose.below(choose.one_in(4) ? 200 : 8);
        const cf echo = std::polar(size, float(choose.byte()));
        for (size_t i = x.size(); i-- > delay;)
            x[i] += echo * x[i - delay];
    } else if (kind == 4) {
        for (size_t i = first; i < end; i++)
            x[i] += std::polar(size, float(splitmix(end, i) % 1000));
    } else {
        for (size_t i = first; i < x.size(); i++)
            x[i] *= std::polar(1.f, size * 1e-3f * float(i - first));
    }
}

} // namespace

size_t fuzz_frames(const uint8_t* data, size_t size)
{
    choices choose(data, size);
    set_vector_form(vector_forms()[choose.below(vector_forms().size())]);
    const long block = 1 + long(choose.below(choose.one_in(16) ? 1024 : 40));
    const long pad = long(choose.below(choose.one_in(16) ? 300 : 12));
    const frame_format format(block, pad, choose.one_in(2) ? pad + choose.below(40) : 0);
    const receiver_options options{choose.one_in(2), choose.one_in(2), choose.one_in(2)};
    const bool waits = choose.one_in(2);
    const uint64_t time = choose.one_in(2) ? choose.raw<uint64_t>() >> 2 : 0;
    const size_t jump_at = choose.one_in(4) ? choose.below(max_samples) : max_samples;
    const size_t cut = 16 + choose.below(1024);

    const size_t chains = choose.one_in(3) ? 2 + choose.below(2) : 1;

    air received;
    for (int steps = 0; steps < 16 && choose.remain(); steps++)
        if (received.samples.empty() || !choose.one_in(2))
            add_frame(choose, format, received);
        else
            damage(choose, received.samples);

    // Each further chain receives the same a sample later.
    const size_t length = received.samples.size();
    received.samples.insert(received.samples.begin(), chains - 1, 0);

    size_t passed = 0;
    const auto decode = [&](size_t most) {
        frame_decoder decoder(format, make_convolutional_code(), options, chains);
        reassembler packets(waits);
        std::vector<std::tuple<uint64_t, bytes, std::optional<bytes>>> found;
        for (size_t at = 0, n; at < length; at += n) {
            n = std::min({most, length - at, at < jump_at ? jump_at - at : most});
            std::vector<const cf*> samples;
            for (size_t c = chains; c-- > 0;)
                samples.push_back(&received.samples[at + c]);
            decoder.push(time + at + (at < jump_at ? 0 : 1000), samples.data(), n);
            while (const auto frame = decoder.next())
                for (size_t i = 0; i < frame->outcomes.size(); i++) {
                    const segment& part = frame->header.segments[i];
                    const auto& payload = frame->outcomes[i].payload;
                    found.emplace_back(frame->time, pack_header(frame->header), payload);
                    if (!payload)
                        continue;
                    insist(received.sent.count({uint16_t(part.sequence), *payload}),
                           "a frame passed that was never sent");
                    packets.add(part, *payload);
                    passed++;
                }
        }
        return found;
    };
    insist(decode(max_samples) == decode(cut), "the frames depend on how the stream is cut");
    return passed / 2;
}
