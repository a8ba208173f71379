#include "reference.h"

#include "kernels/phy/frame_decoder.h"
#include "kernels/phy/frame_encoder.h"
#include <algorithm>

using namespace gr::beamlink;
using namespace kernels;

namespace
{

//! Each bit twice. It stands in for gr-fec's code, which the tests of the blocks use.
class repetition_code : public bit_code
{
    bytes encode(const bytes& data) override
    {
        bytes code(frame_format::code_bits(8 * data.size()));
        for (size_t i = 0; i < 16 * data.size(); i++)
            code[i] = data[i / 16] >> (i / 2 % 8) & 1;
        return code;
    }
    bytes decode(const bytes& soft) override
    {
        bytes data(soft.size() / 16);
        for (size_t i = 0; i < 8 * data.size(); i++)
            data[i / 8] |= uint8_t((soft[2 * i] + soft[2 * i + 1] > 255) << (i % 8));
        return data;
    }
};

struct transmission {
    std::vector<cf> samples;
    std::vector<bytes> payloads;
    std::vector<size_t> starts;
};

transmission transmit(draws& random, const frame_format& format, size_t frames)
{
    frame_encoder encoder(format, std::make_unique<repetition_code>());
    transmission sent;
    for (uint32_t i = 0; i < frames; i++) {
        const bytes payload = random.bytes(random.between(0, 3) ? random.between(1, 90) : 0);
        const frame_header header{
            i,
            uint16_t(payload.size()),
            &constellation::at(unsigned(random.between(0, 3))),
            true,
            true,
            &coding::all()[random.between(0, coding::all().size() - 1)],
            body_layout::at(unsigned(random.between(0, 7) + 32 * random.between(0, 1)))};
        std::vector<cf> frame;
        encoder.encode(header, payload.data(), frame);
        sent.starts.push_back(sent.samples.size());
        sent.samples.insert(sent.samples.end(), frame.begin(), frame.end());
        sent.payloads.push_back(payload);
    }
    return sent;
}

//! The frames that pass their CRC, from samples that come at most `most` at once.
std::vector<decoded_frame> receive(const frame_format& format, const std::vector<cf>& samples,
                                   uint64_t time, size_t most, bool track_phase)
{
    frame_decoder decoder(format, std::make_unique<repetition_code>(),
                          {track_phase, true, true});
    std::vector<decoded_frame> frames;
    for (size_t at = 0; at < samples.size(); at += most) {
        decoder.push(time + at, &samples[at], std::min(most, samples.size() - at));
        while (auto frame = decoder.next())
            if (frame->payload)
                frames.push_back(*frame);
    }
    return frames;
}

} // namespace

TEST_CASE("frames of any format come back through echoes, at their exact times")
{
    in_every_vector_form([] {
        draws random(1);
        for (int trial = 0; trial < 16; trial++) {
            CAPTURE(trial);
            const long block = long(random.between(1, 70)), pad = long(random.between(0, 12));
            const frame_format format(block, pad);
            const transmission sent = transmit(random, format, 3);
            const size_t delay = random.between(0, 300);
            std::vector<cf> taps(delay + pad + 1);
            taps[delay + random.between(0, pad)] = cf(std::polar(0.5, 6 * random.uniform()));
            taps[delay] += 1;
            const uint64_t time = trial % 2 ? (uint64_t{1} << 32) - 1000 : 0;
            const auto frames = receive(format, convolve(sent.samples, taps), time,
                                        random.between(1, 2000), trial % 4 < 2);
            REQUIRE(frames.size() == 3);
            for (size_t i = 0; i < 3; i++) {
                CHECK(frames[i].header.sequence == i);
                CHECK(*frames[i].payload == sent.payloads[i]);
                CHECK(frames[i].time == time + sent.starts[i] + delay);
            }
        }
    });
}

TEST_CASE("a header has the bytes that docs/formats.md gives, and no flipped bit passes")
{
    const frame_header zero{0, 0, &constellation::at(0), false, false, &coding::all()[0]};
    const frame_header header{0xfedcba98, 0x1234, &constellation::at(2),
                              true,       false,  &coding::named("conv")};
    const header_bytes packed = pack_header(header), blank = pack_header(zero);
    // The scrambler and the version cancel between two headers.
    const uint8_t fields[] = {0x98, 0xba, 0xdc, 0xfe, 0x34, 0x12, 0b10110, 0};
    for (size_t i = 0; i < std::size(fields); i++)
        CHECK((packed[i] ^ blank[i]) == fields[i]);
    REQUIRE(unpack_header(packed));
    CHECK(pack_header(*unpack_header(packed)) == packed);
    for (size_t bit = 0; bit < 8 * packed.size(); bit++) {
        header_bytes damaged = packed;
        damaged[bit / 8] ^= uint8_t(1 << bit % 8);
        CHECK(!unpack_header(damaged));
    }
}

TEST_CASE("a body passes only whole, and under its own header")
{
    const bytes payload = draws(2).bytes(20);
    frame_header header{7, 20, &constellation::at(1), true, true, &coding::all()[0]};
    const bytes body = pack_body(header, payload.data(), 24);
    CHECK(unpack_body(header, body) == payload);
    for (size_t bit = 0; bit < 8 * body.size(); bit++) {
        bytes damaged = body;
        damaged[bit / 8] ^= uint8_t(1 << bit % 8);
        CHECK(!unpack_body(header, damaged));
    }
    header.ends_packet = false;
    CHECK(!unpack_body(header, body));
}

TEST_CASE("samples that are not finite cost only the frame that they are in" *
          doctest::may_fail())
{
    in_every_vector_form([] {
        draws random(3);
        const frame_format format;
        const transmission sent = transmit(random, format, 3);
        const size_t first = sent.starts[1], length = sent.starts[2] - first;
        for (float damage : {NAN, INFINITY, -3e38f})
            for (auto [from, n] : {std::pair<size_t, size_t>{10, 1},
                                   {400, 1},
                                   {length - 70, 1},
                                   {length - 1, 1},
                                   {0, length}}) {
                CAPTURE(damage);
                CAPTURE(from);
                auto samples = sent.samples;
                std::fill_n(&samples[first + from], n, cf(damage, 1));
                const auto frames = receive(format, samples, 0, 500, from % 2);
                REQUIRE(frames.size() >= 2);
                CHECK(frames.front().header.sequence == 0);
                CHECK(frames.back().header.sequence == 2);
                for (const decoded_frame& frame : frames)
                    CHECK(*frame.payload == sent.payloads[frame.header.sequence]);
            }
    });
}

TEST_CASE("a format past its limits is refused")
{
    CHECK_NOTHROW(frame_format(4096, 4096));
    for (auto [block, pad, guard] : {std::array<long, 3>{0, 8, 0},
                                     {65537, 8, 0},
                                     {32, -1, 0},
                                     {32, 4097, 0},
                                     {32, 8, 7},
                                     {32, 8, -1},
                                     {32, 8, 4097},
                                     {4097, 4096, 0}})
        CHECK_THROWS_AS(frame_format(block, pad, guard), std::invalid_argument);
}
