#include "reference.h"

#include "../fuzz/harnesses.h"

TEST_CASE("the fuzz targets take seeded input, and get frames and packets through")
{
    draws random(1);
    size_t frames = 0, packets = 0;
    for (int trial = 0; trial < 100; trial++) {
        CAPTURE(trial);
        const auto input = random.bytes(random.between(0, 100));
        frames += fuzz_frames(input.data(), input.size());
        packets += fuzz_commands(input.data(), input.size());
    }
    CHECK(frames > 10);
    CHECK(packets > 5);
}

TEST_CASE("one sound command carries its packet through every chain")
{
    for (uint8_t chain = 0; chain < 5; chain++) {
        CAPTURE(chain);
        const uint8_t input[] = {chain, 3, 5, 0};
        CHECK(fuzz_commands(input, sizeof input) == 1);
    }
}
