#include "kernels/channel/radio_side.h"

#include "kernels/hash.h"
#include "kernels/channel/noise.h"
#include "kernels/simd/filters.h"
#include <algorithm>

namespace gr::beamlink::kernels
{

constexpr size_t max_spans = 1024;

radio_side::radio_side(const radio_faults& given, std::shared_ptr<radio_side> transmitter)
    : faults(given), d_transmitter(std::move(transmitter)),
      d_key(stream_key(faults.seed, purpose::phase_noise, !transmits())), d_steps(1, chunk),
      d_chunk(1, chunk), d_carrier(1, max_samples)
{
    set_clock(0, 1);
}

void radio_side::use_true_clock() { set_clock(faults.clock_offset, 1 + faults.clock_error); }

void radio_side::set_clock(double origin, double step)
{
    d_origin = origin;
    d_step = step;
    for (size_t i = 0; i < chunk; i++)
        d_offsets[i] = float(std::remainder(faults.frequency * step * double(i), 1));
}

void radio_side::begin_burst(int64_t time)
{
    // The phase has walked on through the silence.
    const double silence = std::abs(double(time - d_time));
    d_time = time;
    d_used = chunk;
    draw_steps();
    d_walk += d_steps[0].im[0] * std::sqrt(silence);
    d_radiates = false;
    const double own = std::max(d_origin + d_step * double(time), 0.0);
    const uint64_t ended =
        d_transmitter ? d_transmitter->last_end_before(uint64_t(own) + 1) : 0;
    d_deaf_until =
        ended ? int64_t((double(ended + faults.turnaround) - d_origin) / d_step) : time;
}

void radio_side::apply(const planar& rows, size_t place, size_t n)
{
    if (transmits())
        note_span(rows, place, n);
    for (size_t done = 0, count; done < n; done += count, d_used += count) {
        if (d_used == chunk)
            make_carrier();
        count = std::min(n - done, chunk - d_used);
        std::copy_n(d_chunk[0].re + d_used, count, d_carrier[0].re + done);
        std::copy_n(d_chunk[0].im + d_used, count, d_carrier[0].im + done);
    }
    for (size_t k = 0; k < faults.chain_gains.size(); k++)
        impair(rows[k] + place, d_carrier[0],
               {faults.chain_gains[k], faults.image, faults.dc, faults.clip}, transmits(), n);
}

void radio_side::draw_steps()
{
    std::fill_n(d_steps[0].re, chunk, 0.f);
    std::fill_n(d_steps[0].im, chunk, 0.f);
    add_noise(d_steps[0], float(faults.phase_noise * M_SQRT2), d_key, uint64_t(d_time), chunk);
}

void radio_side::make_carrier()
{
    draw_steps();
    const row carrier = d_chunk[0];
    const float sign = transmits() ? 1.f : -1.f;
    const double first =
        faults.frequency * (d_origin + d_step * double(d_time)) + d_walk * (M_1_PI / 2);
    const float start = float(first - std::floor(first));
    float walked = 0;
    for (size_t i = 0; i < chunk; i++) {
        walked += d_steps[0].re[i];
        carrier.re[i] = sign * (start + d_offsets[i] + walked * float(M_1_PI / 2));
    }
    d_walk += walked;
    phasors(carrier.re, carrier, chunk);
    const size_t deaf = size_t(std::clamp<int64_t>(d_deaf_until - d_time, 0, chunk));
    std::fill_n(carrier.re, deaf, 0.f);
    std::fill_n(carrier.im, deaf, 0.f);
    d_time += chunk;
    d_used = 0;
}

//! A silent burst only marks time, and does not mute the receiver.
void radio_side::note_span(const planar& rows, size_t place, size_t n)
{
    const auto sounds = [](float x) { return x != 0; };
    const bool was_noted = d_radiates;
    for (size_t k = 0; k < faults.chain_gains.size() && !d_radiates; k++) {
        const row x = rows[k] + place;
        d_radiates = std::any_of(x.re, x.re + n, sounds) || std::any_of(x.im, x.im + n, sounds);
    }
    if (!d_radiates)
        return;
    const std::lock_guard lock(d_mutex);
    if (was_noted)
        d_spans.back() = d_span;
    else
        d_spans.push_back(d_span);
    if (d_spans.size() > max_spans)
        d_spans.pop_front();
}

//! Returns the last end of a transmitter's bursts that began before `time`. The transmitter may
//! have run far ahead of that.
uint64_t radio_side::last_end_before(uint64_t time)
{
    const std::lock_guard lock(d_mutex);
    while (d_spans.size() > 1 && d_spans[1].first < time)
        d_spans.pop_front();
    return !d_spans.empty() && d_spans[0].first < time ? d_spans[0].second : 0;
}

} // namespace gr::beamlink::kernels
