#include "receiver.h"

#include "kernels/channel/noise.h"
#include <gnuradio/fft/fft.h>
#include <limits>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

receiver::receiver(const options& chosen, air_clock clock, channel_model::sptr model,
                   bool reverse, float sigma, uint64_t seed, uint64_t fault_key,
                   const chains& through, counters& counts)
    : d_chains(through), d_counts(counts), d_sigma(sigma),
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

void receiver::expect_burst(tick time)
{
    if (d_overflow.strikes_next() && !finished() && time >= d_next)
        d_overflow_times.push_back(time);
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

void receiver::read(const std::vector<cf*>& ports, size_t n, const rx_scene& scene)
{
    const auto step = std::polar(1.0, 2 * M_PI * scene.carrier_offset);
    for (size_t done = 0; done < n;) {
        const uint64_t time = std::max<tick>(d_next + scene.channel_offset, 0);
        d_channel->seek(time);
        const size_t count = std::min(n - done, d_channel->room());
        for (size_t k = 0; k < d_channel->inputs(); k++) {
            const kernels::row in = d_channel->input(k);
            std::fill_n(in.re, count, 0.f);
            std::fill_n(in.im, count, 0.f);
            if (scene.sender)
                scene.sender->radiated(k, d_next, count, in);
        }
        d_channel->commit(count);
        d_channel->run();

        const auto first_turn =
            std::polar(1.0, 2 * M_PI * std::fmod(scene.carrier_offset * d_next, 1.0));
        for (size_t m = 0; m < ports.size(); m++) {
            const kernels::row heard = d_channel->output()[m];
            if (d_sigma > 0)
                kernels::add_noise(heard, d_sigma, d_noise_keys[m], time, count);
            auto gain = first_turn * std::complex<double>(d_chains.gain(m));
            for (size_t i = 0; i < count; i++, gain *= step) {
                cf& y = ports[m][done + i] = cf(heard.re[i], heard.im[i]) * cf(gain);
                d_counts.clipped_rx_samples += clip(y);
            }
        }
        done += count;
        d_next += count;
    }
}

} // namespace gr::beamlink::soft_usrp
