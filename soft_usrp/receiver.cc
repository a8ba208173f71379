#include "receiver.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/converters.h"
#include "kernels/channel/noise.h"
#include <gnuradio/fft/fft.h>
#include <limits>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

receiver::receiver(const options& chosen, air_clock clock, channel_model::sptr model,
                   bool reverse, float sigma, uint64_t seed, uint64_t fault_key, radiation far,
                   const chains& through, counters& counts)
    : d_far(far), d_stretches_seen(far.count()), d_chains(through), d_counts(counts),
      d_memory(tick(kernels::memory_of(*model))),
      d_silence(reverse ? model->nt() : model->nr(), piece), d_turns(1, piece), d_sigma(sigma),
      d_overflow(chosen.overflow, fault_key), d_buffer(clock.ticks(chosen.buffer_s)),
      d_gap(clock.ticks(chosen.overflow_gap_s))
{
    // FFTW's planner is not thread-safe, and GNU Radio's blocks use it too.
    const std::lock_guard lock(gr::fft::planner::mutex());
    d_channel = std::make_unique<kernels::propagator>(std::move(model), reverse, "auto");
    const auto use =
        reverse ? kernels::purpose::reverse_noise : kernels::purpose::forward_noise;
    for (size_t m = 0; m < d_channel->outputs(); m++)
        d_noise_keys.push_back(kernels::stream_key(seed, use, m));
}

receiver::~receiver()
{
    const std::lock_guard lock(gr::fft::planner::mutex());
    d_channel.reset();
}

void receiver::start(tick time, std::optional<uint64_t> samples, tick now)
{
    if (!finished())
        return;
    d_late_start = time < now;
    if (d_late_start)
        return;
    d_next = time;
    d_end = samples ? time + tick(*samples) : std::numeric_limits<tick>::max();
    while (!d_overflow_times.empty() && d_overflow_times.front() < time)
        d_overflow_times.pop_front();
}

void receiver::expect_bursts()
{
    for (d_stretches_seen = std::max(d_stretches_seen, d_far.oldest());
         d_stretches_seen < d_far.count(); d_stretches_seen++) {
        const tick time = d_far.at(d_stretches_seen).burst_middle;
        if (time >= 0 && d_overflow.strikes_next() && !finished() && time >= d_next)
            d_overflow_times.push_back(time);
    }
}

bool receiver::take_overflow(tick now)
{
    if (finished())
        return false;
    if (overran(now))
        d_next = now + d_gap;
    else if (!d_overflow_times.empty() && d_overflow_times.front() <= std::min(d_next, now))
        d_next += d_gap;
    else
        return false;
    while (!d_overflow_times.empty() && d_overflow_times.front() < d_next)
        d_overflow_times.pop_front();
    d_counts.overflows++;
    return true;
}

size_t receiver::run_length(size_t most) const
{
    const tick end =
        d_overflow_times.empty() ? d_end : std::min(d_end, d_overflow_times.front());
    return size_t(std::clamp<tick>(end - d_next, 0, most));
}

const kernels::planar& receiver::propagate(uint64_t time, size_t& n, bool in_band)
{
    // Under TDD the other station is silent much of the time, and then only noise is worked
    // out.
    if (!in_band || d_far.silent(d_next - d_memory, d_next + tick(n))) {
        for (size_t m = 0; m < d_silence.size(); m++) {
            std::fill_n(d_silence[m].re, n, 0.f);
            std::fill_n(d_silence[m].im, n, 0.f);
        }
        return d_silence;
    }
    d_channel->seek(time);
    n = std::min(n, d_channel->room());
    kernels::row in[channel_model::max_elements];
    for (size_t k = 0; k < d_channel->inputs(); k++)
        in[k] = d_channel->input(k);
    d_far.read(d_next, n, in);
    d_channel->commit(n);
    d_channel->run();
    return d_channel->output();
}

void receiver::tabulate_turns(double carrier_offset)
{
    if (std::exchange(d_turns_offset, carrier_offset) == carrier_offset)
        return;
    for (size_t i = 0; i < piece; i++) {
        d_turns[0].re[i] = float(std::cos(2 * M_PI * carrier_offset * double(i)));
        d_turns[0].im[i] = float(std::sin(2 * M_PI * carrier_offset * double(i)));
    }
}

void receiver::read(const std::vector<cf*>& ports, size_t n, const rx_scene& scene)
{
    tabulate_turns(scene.carrier_offset);
    for (size_t done = 0; done < n;) {
        const uint64_t time = std::max<tick>(d_next + scene.channel_offset, 0);
        size_t count = std::min(n - done, piece);
        const auto& heard = propagate(time, count, std::abs(scene.carrier_offset) < 0.5);
        const cf turn(
            std::polar(1.0, 2 * M_PI * std::fmod(scene.carrier_offset * d_next, 1.0)));
        for (size_t m = 0; m < ports.size(); m++) {
            // By the air's time, which never goes back, so that no noise repeats.
            if (d_sigma > 0)
                kernels::add_noise(heard[m], d_sigma, d_noise_keys[m], d_next, count);
            d_counts.clipped_rx_samples += kernels::analogue_to_digital(
                heard[m], d_turns[0], {turn * d_chains.gain(m)}, 0, ports[m] + done, count);
        }
        done += count;
        d_next += count;
    }
}

} // namespace gr::beamlink::soft_usrp
