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
        const constellation& modulation =
            constellation::at(unsigned(random.between(0, constellation::count - 1)));
        const coding& code = coding::all()[random.between(0, coding::all().size() - 1)];
        frame_header header = frame_header::of_whole(uint16_t(payload.size()), modulation, code,
                                                     0.2 + 0.72 * random.uniform());
        header.segments[0].sequence = i;
        header.layout =
            body_layout::at(unsigned(random.between(0, 7) + 32 * random.between(0, 1)));
        std::vector<cf> frame;
        const uint8_t* const data = payload.data();
        encoder.encode(header, &data, frame);
        sent.starts.push_back(sent.samples.size());
        sent.samples.insert(sent.samples.end(), frame.begin(), frame.end());
        sent.payloads.push_back(payload);
    }
    return sent;
}

//! The frames that pass their CRC, from each chain's samples, which come at most `most` at
//! once.
std::vector<decoded_frame> receive(const frame_format& format,
                                   const std::vector<std::vector<cf>>& chains, uint64_t time,
                                   size_t most, bool track_phase)
{
    frame_decoder decoder(format, std::make_unique<repetition_code>(),
                          {track_phase, true, true}, chains.size());
    std::vector<decoded_frame> frames;
    for (size_t at = 0; at < chains[0].size(); at += most) {
        std::vector<const cf*> samples;
        for (const auto& chain : chains)
            samples.push_back(&chain[at]);
        decoder.push(time + at, samples.data(), std::min(most, chains[0].size() - at));
        while (auto frame = decoder.next())
            if (frame->outcomes[0].payload)
                frames.push_back(*frame);
    }
    return frames;
}

} // namespace

TEST_CASE(
    "frames of any format come back through echoes and on any chains, at their exact times")
{
    in_every_vector_form([] {
        draws random(1);
        for (int trial = 0; trial < 16; trial++) {
            CAPTURE(trial);
            const long block = long(random.between(1, 70)), pad = long(random.between(0, 12));
            const frame_format format(block, pad);
            const transmission sent = transmit(random, format, 3);
            const size_t delay = random.between(0, 300);
            std::vector<std::vector<cf>> chains(1 + trial % 3);
            for (auto& chain : chains) {
                std::vector<cf> taps(delay + pad + 1);
                taps[delay + random.between(0, pad)] =
                    cf(std::polar(0.5, 6 * random.uniform()));
                taps[delay] += 1;
                chain = convolve(sent.samples, taps);
            }
            const uint64_t time = trial % 2 ? (uint64_t{1} << 32) - 1000 : 0;
            const auto frames =
                receive(format, chains, time, random.between(1, 2000), trial % 4 < 2);
            REQUIRE(frames.size() == 3);
            for (size_t i = 0; i < 3; i++) {
                CHECK(frames[i].header.segments[0].sequence == i);
                CHECK(*frames[i].outcomes[0].payload == sent.payloads[i]);
                CHECK(frames[i].time == time + sent.starts[i] + delay);
            }
        }
    });
}

static void check_that_no_flipped_bit_passes(const bytes& packed)
{
    REQUIRE(unpack_header(packed));
    CHECK(pack_header(*unpack_header(packed)) == packed);
    for (size_t bit = 0; bit < 8 * packed.size(); bit++) {
        bytes damaged = packed;
        damaged[bit / 8] ^= uint8_t(1 << bit % 8);
        CHECK(!unpack_header(damaged));
    }
}

TEST_CASE("a header has the bytes that docs/formats.md gives, and no flipped bit passes")
{
    const frame_header zero{{{0, 0, false, false}}, &constellation::at(0), &coding::all()[0]};
    const frame_header header{
        {{0xfedcba98, 0x1234, true, false}}, &constellation::at(2), &coding::named("conv")};
    const bytes packed = pack_header(header), blank = pack_header(zero);
    // The scrambler and the version cancel between two headers.
    const uint8_t fields[] = {0x98, 0xba, 0xdc, 0xfe, 0x34, 0x12, 0b10110, 0};
    for (size_t i = 0; i < std::size(fields); i++)
        CHECK((packed[i] ^ blank[i]) == fields[i]);
    check_that_no_flipped_bit_passes(packed);
}

TEST_CASE("so has a header of version 3")
{
    const frame_header zero{{{0, 0, false, false}}, &constellation::at(0), &coding::all()[0]};
    frame_header header{{{0xba98, 0x1234, true, false, {2, 0x401, 0x203}, true}},
                        &constellation::named("256qam"),
                        &coding::named("nr-ldpc"),
                        body_layout::at(5),
                        0xa5,
                        3,
                        17,
                        6};
    header.segments.resize(6, header.segments[0]);
    const bytes packed = pack_header(header), blank = pack_header(zero);
    REQUIRE(packed.size() == 15);
    // The scrambler cancels against a header of version 1, whose byte 7 is 1.
    const uint8_t fields[] = {3 | 5 << 2, 0xa5, 7 | 17 << 3, 2 | 5 << 2 | 4 << 5,
                              0x98,       0xba, 0x34,        0x12 ^ 1};
    for (size_t i = 0; i < std::size(fields); i++)
        CHECK((packed[i] ^ blank[i]) == fields[i]);
    frame_header read = unpack_header(packed).value();
    CHECK(read.segments.size() == 6);
    CHECK(unpack_further(pack_further(header), read));
    CHECK(read.segments[5].range.start == 0x401);
    CHECK(read.segments[5].range.length == 0x203);
    check_that_no_flipped_bit_passes(packed);
}

TEST_CASE("a body passes only whole, and under its own header")
{
    const bytes payload = draws(2).bytes(20);
    for (const char* code : {"none", "nr-ldpc"}) {
        frame_header header =
            frame_header::of_whole(20, constellation::at(1), coding::named(code));
        segment& part = header.segments[0];
        const bytes body = pack_body(header, part, payload.data(), 24);
        CHECK(unpack_body(header, part, body) == payload);
        for (size_t bit = 0; bit < 8 * body.size(); bit++) {
            bytes damaged = body;
            damaged[bit / 8] ^= uint8_t(1 << bit % 8);
            CHECK(!unpack_body(header, part, damaged));
        }
        part.ends_packet = false;
        CHECK(!unpack_body(header, part, body));
    }
}

TEST_CASE("HARQ's store stays within its bounds, and drops what has waited longest")
{
    const auto increment = [](uint32_t sequence) {
        return segment{sequence, 10, true, true, {2, 0, 300}, true};
    };
    harq_store store(1000);
    for (uint32_t i = 0; i < 30; i++) {
        store.keep(0, increment(i), {{std::vector<float>(100, float(i))}, 100});
        CHECK(store.llrs() <= 1000);
    }
    CHECK(store.held(0, increment(19)).size() == 0);
    CHECK(store.held(0, increment(20)).codewords.at(0).at(0) == 20);

    // Nothing is given to another station's payload, to one of another size, or to a new start.
    segment other = increment(25), anew = increment(25);
    other.payload_bytes++;
    anew.combines = false;
    CHECK(store.held(1, increment(25)).size() == 0);
    CHECK(store.held(0, other).size() == 0);
    CHECK(store.held(0, anew).size() == 0);

    for (uint32_t i = 25; i <= 25 + harq_store::max_payloads; i++)
        store.mark_received(0, increment(i));
    CHECK(store.llrs() == 500);
    CHECK(!store.was_received(0, increment(25)));
    CHECK(store.was_received(0, increment(26)));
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
                const auto frames = receive(format, {samples}, 0, 500, from % 2);
                REQUIRE(frames.size() >= 2);
                CHECK(frames.front().header.segments[0].sequence == 0);
                CHECK(frames.back().header.segments[0].sequence == 2);
                for (const decoded_frame& frame : frames)
                    CHECK(*frame.outcomes[0].payload ==
                          sent.payloads[frame.header.segments[0].sequence]);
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
