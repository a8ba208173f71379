// The C++ fuzz targets. Each throws or aborts on a fault, and returns how many frames or
// packets got through, which shows that its input reaches past the checks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <stdexcept>

size_t fuzz_frames(const uint8_t* data, size_t size);
size_t fuzz_commands(const uint8_t* data, size_t size);

//! The fuzzer's bytes as a run of decisions. Past their end, all are 0.
class choices
{
public:
    choices(const uint8_t* data, size_t size) : d_next(data), d_end(data + size) {}

    bool remain() const { return d_next != d_end; }
    uint8_t byte() { return remain() ? *d_next++ : 0; }
    //! Never for the byte 0, so that plain input is the short one.
    bool one_in(unsigned n) { return byte() % n == n - 1; }
    size_t below(size_t n) { return (n <= 256 ? byte() : raw<uint16_t>()) % n; }

    template <class T, size_t N>
    const T& among(const T (&options)[N])
    {
        return options[below(N)];
    }

    //! Any pattern of bits, NaNs among them.
    template <class T>
    T raw()
    {
        uint8_t bytes[sizeof(T)];
        std::generate_n(bytes, sizeof(T), [this] { return byte(); });
        T value;
        std::memcpy(&value, bytes, sizeof(T));
        return value;
    }

private:
    const uint8_t *d_next, *d_end;
};

inline void insist(bool holds, const char* fault)
{
    if (!holds)
        throw std::logic_error(fault);
}
