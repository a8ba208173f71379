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

constexpr size_t most_samples = 6000;

struct air {
    std::vector<cf> samples;
    std::set<std::pair<uint32_t, bytes>> sent;
};

void add_frame(choices& choose, const frame_format& format, air& to)
{
    const frame_header header{
        choose.one_in(8) ? choose.raw<uint32_t>() : uint32_t(choose.below(4)),
        uint16_t(choose.below(choose.one_in(128) ? 65536 : 64)),
        &constellation::at(unsigned(choose.below(4))),
        !choose.one_in(3),
        !choose.one_in(3),
        &coding::all()[choose.below(coding::all().size())],
        body_layout::at(choose.one_in(2) ? unsigned(choose.below(64)) : 0)};
    // With another block size, a good header stands before a body of the wrong length.
    const bool other = choose.one_in(8) || header.shape(format).samples > 4 * most_samples;
    frame_encoder encoder(frame_format(other ? 1000 : format.block, format.pad, format.guard),
                          make_convolutional_code());
    const bytes payload(header.payload_bytes, choose.byte());
    std::vector<cf> frame;
    encoder.encode(header, payload.data(), frame);
    to.samples.insert(to.samples.end(), frame.begin(), frame.end());
    to.samples.resize(std::min(to.samples.size(), most_samples));
    to.sent.emplace(header.sequence, payload);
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
    const size_t jump_at = choose.one_in(4) ? choose.below(most_samples) : most_samples;
    const size_t cut = 16 + choose.below(1024);

    air heard;
    for (int steps = 0; steps < 16 && choose.remain(); steps++)
        if (heard.samples.empty() || !choose.one_in(2))
            add_frame(choose, format, heard);
        else
            damage(choose, heard.samples);

    size_t passed = 0;
    const auto decode = [&](size_t most) {
        frame_decoder decoder(format, make_convolutional_code(), options);
        reassembler packets(waits);
        std::vector<std::tuple<uint64_t, header_bytes, std::optional<bytes>>> found;
        for (size_t at = 0, n; at < heard.samples.size(); at += n) {
            n = std::min({most, heard.samples.size() - at, at < jump_at ? jump_at - at : most});
            decoder.push(time + at + (at < jump_at ? 0 : 1000), &heard.samples[at], n);
            while (const auto frame = decoder.next()) {
                found.emplace_back(frame->time, pack_header(frame->header), frame->payload);
                if (!frame->payload)
                    continue;
                insist(heard.sent.count({frame->header.sequence, *frame->payload}),
                       "a frame passed that was never sent");
                packets.add(frame->header, *frame->payload);
                passed++;
            }
        }
        return found;
    };
    insist(decode(most_samples) == decode(cut), "the frames depend on how the stream is cut");
    return passed / 2;
}
