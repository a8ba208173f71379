#include "radiation.h"

#include <algorithm>

namespace gr::beamlink::soft_usrp
{

static_assert(std::atomic<uint64_t>::is_always_lock_free);

static size_t row_floats(size_t capacity) { return (capacity / 16 + 1) * 16 + kernels::slack; }

size_t radiation::bytes(size_t elements, size_t capacity)
{
    return sizeof(state) + 2 * elements * row_floats(capacity) * sizeof(float);
}

radiation::radiation(char* memory, size_t elements, size_t capacity)
    : d_state(*reinterpret_cast<state*>(memory)),
      d_samples(reinterpret_cast<float*>(memory + sizeof(state))), d_elements(elements),
      d_capacity(capacity)
{
}

void radiation::switch_on()
{
    d_state.first = count();
    d_state.length = d_capacity;
}

void radiation::keep(tick samples)
{
    d_state.length = std::min<uint64_t>(samples + 32 * longest_stretch, d_capacity);
}

radiation::stretch radiation::begin(tick start, size_t n, tick burst_middle)
{
    const uint64_t length = d_state.length;
    uint64_t position = d_state.position;
    if (position % length + n > length)
        position += length - position % length;
    d_state.position = position + n;
    return {start, start + tick(n), position, position % length, burst_middle};
}

kernels::row radiation::samples(const stretch& s, size_t element) const
{
    float* re = d_samples + 2 * element * row_floats(d_capacity) + s.offset;
    return {re, re + row_floats(d_capacity)};
}

void radiation::finish(const stretch& s)
{
    d_state.stretches[count() % slots] = s;
    d_state.count++;
}

tick radiation::room_at(tick capacity, tick now) const
{
    for (uint64_t number = count(), last = number; number-- > oldest();) {
        const stretch s = at(number);
        if (s.end <= now)
            break;
        capacity -= s.end - s.start;
        if (capacity < 0)
            return s.start - capacity;
        if (last - number > slots / 4)
            return s.end;
    }
    return 0;
}

uint64_t radiation::oldest() const
{
    // Those that are about to be overwritten are left alone.
    constexpr uint64_t safe = slots / 8 * 7;
    return std::max<uint64_t>(d_state.first, std::max(count(), safe) - safe);
}

uint64_t radiation::first_ending_after(tick time, uint64_t count) const
{
    uint64_t low = oldest(), high = count;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        if (at(middle).end <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool radiation::silent(tick from, tick until) const
{
    const uint64_t all = count(), number = first_ending_after(from, all);
    return number >= all || at(number).start >= until;
}

void radiation::read(tick time, size_t n, const kernels::row* out) const
{
    const tick end = time + tick(n);
    tick done = time;
    const auto silence_until = [&](tick until) {
        for (size_t k = 0; k < d_elements; k++)
            for (float* part : {out[k].re, out[k].im})
                std::fill(part + (done - time), part + (until - time), 0.f);
    };
    const uint64_t all = count();
    for (uint64_t number = first_ending_after(time, all); number < all; number++) {
        const stretch s = at(number);
        if (s.start >= end)
            break;
        const tick from = std::max(done, s.start), until = std::min(end, s.end);
        const bool overwritten =
            d_state.position + kernels::slack > s.position + d_state.length;
        if (from >= until || overwritten || s.offset + uint64_t(s.end - s.start) > d_capacity)
            continue;
        silence_until(from);
        for (size_t k = 0; k < d_elements; k++) {
            const kernels::row x = samples(s, k) + (from - s.start), y = out[k] + (from - time);
            std::copy_n(x.re, until - from, y.re);
            std::copy_n(x.im, until - from, y.im);
        }
        done = until;
    }
    silence_until(end);
}

} // namespace gr::beamlink::soft_usrp
