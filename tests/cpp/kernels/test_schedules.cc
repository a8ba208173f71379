// Which weights hold when, and which frames make a packet.
#include "reference.h"

#include "kernels/phy/reassembler.h"
#include "kernels/phy/weight_schedule.h"
#include <map>

using namespace gr::beamlink;
using namespace kernels;

constexpr uint64_t wrap = uint64_t{1} << 32;

TEST_CASE("each sample gets the last weights at or before its time, in any order of commands")
{
    draws random(1);
    for (uint64_t origin : {uint64_t{0}, wrap - 150, uint64_t{1} << 61}) {
        weight_schedule schedule({-1}, false);
        std::map<uint64_t, float> changes = {{0, -1}};
        for (int i = 1; i <= 40; i++) {
            const uint64_t time = origin + random.between(0, 299);
            schedule.add({float(i)}, time);
            changes[time] = float(i);
        }
        for (uint64_t time = origin; time < origin + 300;) {
            const size_t n = schedule.pass(time, false, false, random.between(1, 30));
            REQUIRE(n > 0);
            for (const uint64_t end = time + n; time < end; time++)
                CHECK(schedule.weights()[0] == std::prev(changes.upper_bound(time))->second);
        }
        CHECK(schedule.late() == 0);
    }
}

TEST_CASE("a scheduled stream is held until a command covers it, slot by slot")
{
    weight_schedule schedule({1, 1}, true);
    CHECK(schedule.pass(wrap - 10, false, true, 10) == 0);
    schedule.add({1, 2, 3, 4}, wrap - 10, {2, 10, 10});
    CHECK(schedule.pass(wrap - 10, false, true, 10) == 10);
    CHECK(schedule.weights() == std::vector<cf>{1, 2});
    CHECK(schedule.pass(wrap, false, true, 10) == 10);
    CHECK(schedule.weights() == std::vector<cf>{3, 4});
    CHECK(schedule.pass(wrap + 10, false, true, 10) == 0);
}

TEST_CASE("a change inside a frame waits for its end, and is late")
{
    weight_schedule schedule({1}, false);
    CHECK(schedule.pass(0, false, true, 5) == 5);
    schedule.add({2}, 7);
    CHECK(schedule.pass(5, true, true, 5) == 5);
    CHECK(schedule.weights()[0] == 1.f);
    CHECK(schedule.pass(10, false, true, 5) == 5);
    CHECK(schedule.weights()[0] == 2.f);
    CHECK(schedule.late() == 1);
}

TEST_CASE("bad weights change nothing, even behind good ones")
{
    weight_schedule schedule({1, 1}, true);
    for (const auto& bad : std::vector<std::vector<cf>>{
             {}, {1}, {1, 2, 3}, {0, 0}, {1, NAN}, {1, 2, 0, 0}, {1, 2, 3, INFINITY}})
        CHECK_THROWS_AS(schedule.add(bad, 0, {2, 10, 10}), std::invalid_argument);
    CHECK(schedule.pass(0, false, true, 10) == 0);
    schedule.add({5, 6}, 20, {1, 10, 10});
    CHECK(schedule.pass(0, false, true, 10) == 10);
    CHECK(schedule.weights() == std::vector<cf>{1, 1});
}

TEST_CASE("changes that wait are limited, and those that have passed make room")
{
    constexpr size_t count = 65536;
    const std::vector<cf> weights(count, 1);
    weight_schedule schedule({1}, true);
    uint64_t time = 0;
    for (; time < weight_schedule::max_changes; time += count)
        schedule.add(weights, time, {count, 1, 1});
    CHECK_THROWS_AS(schedule.add({2}, time, {1, 1, 1}), std::invalid_argument);
    // Of those for "as soon as can be", only the last can matter.
    for (float weight : {2, 3})
        CHECK_NOTHROW(schedule.add({weight}, std::nullopt));
    CHECK(schedule.pass(0, false, true, 1) == 1);
    CHECK_NOTHROW(schedule.add({2}, time, {1, 1, 1}));
}

namespace
{

struct frame {
    segment header;
    bytes payload;
    size_t packet;
};

std::vector<frame> cut(draws& random, const std::vector<bytes>& packets, uint32_t sequence)
{
    std::vector<frame> frames;
    for (size_t i = 0; i < packets.size(); i++)
        for (size_t at = 0, n; at < packets[i].size(); at += n) {
            n = std::min(random.between(1, 9), packets[i].size() - at);
            frames.push_back({{sequence++, uint16_t(n), at == 0, at + n == packets[i].size()},
                              {packets[i].data() + at, packets[i].data() + at + n},
                              i});
        }
    return frames;
}

std::vector<bytes> random_packets(draws& random)
{
    std::vector<bytes> packets(60);
    for (bytes& packet : packets)
        packet = random.bytes(random.between(1, 30));
    return packets;
}

std::vector<bytes> join(reassembler& joiner, const std::vector<frame>& frames)
{
    std::vector<bytes> packets;
    for (const frame& next : frames)
        for (const bytes& packet : joiner.add(next.header, next.payload))
            packets.push_back(packet);
    return packets;
}

} // namespace

TEST_CASE("frames in any order, with repeats, give each packet once and in order")
{
    draws random(2);
    const auto packets = random_packets(random);
    const auto frames = cut(random, packets, 0);
    auto mixed = frames;
    mixed.insert(mixed.end(), frames.begin(), frames.end());
    for (size_t i = 0; i < mixed.size(); i++)
        std::swap(mixed[i], mixed[random.between(i, mixed.size() - 1)]);
    reassembler joiner(true);
    CHECK(join(joiner, mixed) == packets);
}

TEST_CASE("with no waiting, a lost frame costs its own packet, also where the numbers wrap")
{
    draws random(3);
    const auto packets = random_packets(random);
    std::vector<frame> arrived;
    std::vector<bool> whole(packets.size(), true);
    for (const frame& next : cut(random, packets, uint32_t(wrap - 100)))
        if (random.between(0, 9))
            arrived.push_back(next);
        else
            whole[next.packet] = false;
    std::vector<bytes> expected;
    for (size_t i = 0; i < packets.size(); i++)
        if (whole[i])
            expected.push_back(packets[i]);
    reassembler joiner(false);
    CHECK(join(joiner, arrived) == expected);
}

TEST_CASE("a frame past the window is not kept")
{
    const auto lone = [](uint32_t sequence) { return segment{sequence, 1, true, true}; };
    reassembler joiner(true);
    joiner.add(lone(reassembler::window), {1});
    for (uint32_t i = reassembler::window - 1; i > 0; i--)
        joiner.add(lone(i), {0});
    CHECK(joiner.add(lone(0), {0}).size() == reassembler::window);
}

TEST_CASE("a packet that never ends is dropped at 16 MiB, and the next arrives")
{
    reassembler joiner(false);
    const bytes payload(65535);
    uint32_t i = 0;
    for (; i <= 256; i++)
        CHECK(joiner.add({i, 65535, i == 0, i == 256}, payload).empty());
    CHECK(joiner.add({i, 1, true, true}, {9}) == std::vector<bytes>{{9}});
}
