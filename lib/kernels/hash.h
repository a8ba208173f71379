#pragma once

#include <cstdint>

namespace gr::beamlink::kernels
{

//! Output `index` of the SplitMix64 sequence that starts at `key`.
constexpr uint64_t splitmix(uint64_t key, uint64_t index)
{
    uint64_t z = key + (index + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

//! What a random stream is for. One seed gives unrelated streams for different purposes.
enum class purpose : uint64_t {
    forward_noise,
    reverse_noise,
    block_fading,
    jakes,
    scrambler,
    trial_symbols,
    trial_noise,
    phase_noise,
    interference
};

constexpr uint64_t stream_key(uint64_t seed, purpose use, uint64_t stream)
{
    return splitmix(splitmix(splitmix(seed, 0), static_cast<uint64_t>(use)), stream);
}

//! Turns random bits into a uniform number in (0, 1).
constexpr double uniform(uint64_t bits) { return (double(bits >> 12) + 0.5) * 0x1p-52; }

} // namespace gr::beamlink::kernels
