#include "receiver.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/converters.h"
#include "kernels/channel/noise.h"
#include <gnuradio/fft/fft.h>
#include <limits>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

receiver::receiver(const options& chosen, const device_clock& clock, const scene& whole,
                   bool reverse, float sigma, uint64_t seed, uint64_t fault_key, radiation far,
                   steering far_array, steering own_array, leakage& own, const chains& through,
                   counters& counts)
    : d_chosen(chosen), d_clock(clock), d_far(far), d_far_array(far_array),
      d_own_array(own_array), d_leaked(own), d_stretches_seen(far.count()), d_chains(through),
      d_counts(counts), d_memory(tick(kernels::memory_of(*whole.model))),
      d_scratch(reverse ? whole.model->nt() : whole.model->nr(), piece), d_turns(1, piece),
      d_sigma(sigma), d_dc(d_scratch.size()), d_overflow(chosen.overflow, fault_key),
      d_late_restart(chosen.late_restart, kernels::splitmix(fault_key, 0))
{
    // FFTW's planner is not thread-safe, and GNU Radio's blocks use it too.
    const std::lock_guard lock(gr::fft::planner::mutex());
    d_channel = std::make_unique<kernels::propagator>(whole.model, reverse, "auto");
    const auto use =
        reverse ? kernels::purpose::reverse_noise : kernels::purpose::forward_noise;
    for (size_t m = 0; m < d_channel->outputs(); m++)
        d_noise_keys.push_back(kernels::stream_key(seed, use, m));
    for (const interferer& each : whole.interferers)
        if (each.side == !reverse)
            d_interferers.push_back(each);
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
    d_next = d_started = time;
    d_end = samples ? time + tick(*samples) : std::numeric_limits<tick>::max();
    while (!d_overflow_times.empty() && d_overflow_times.front() < time)
        d_overflow_times.pop_front();
}

void receiver::expect_bursts()
{
    for (d_stretches_seen = std::max(d_stretches_seen, d_far.oldest());
         d_stretches_seen < d_far.count(); d_stretches_seen++) {
        const tick middle = d_far.at(d_stretches_seen).burst_middle;
        const auto time = tick(double(middle) / d_clock.step());
        if (middle >= 0 && d_overflow.strikes_next(double(time) / d_clock.rate_hz()) &&
            !finished() && time >= d_next)
            d_overflow_times.push_back(time);
    }
}

bool receiver::take_overflow(tick now)
{
    if (finished())
        return false;
    const model& device = d_chosen.device;
    const tick gap = d_clock.samples().ticks(device.restart_s);
    if (overran(now))
        d_next = now + gap;
    else if (!d_overflow_times.empty() && d_overflow_times.front() <= std::min(d_next, now))
        d_next += gap;
    else
        return false;
    d_started = d_next;
    while (!d_overflow_times.empty() && d_overflow_times.front() < d_next)
        d_overflow_times.pop_front();
    d_counts.overflows++;
    // UHD reads the device's time, and then sends a command for a little later.
    if (d_late_restart.strikes_next(double(now) / d_clock.rate_hz()) ||
        2 * device.latency_s > device.restart_s)
        stop();
    return true;
}

size_t receiver::run_length(size_t most) const
{
    const tick end =
        d_overflow_times.empty() ? d_end : std::min(d_end, d_overflow_times.front());
    return size_t(std::clamp<tick>(end - d_next, 0, most));
}

bool receiver::is_silent(tick from, tick until) const
{
    return d_interferers.empty() && d_far.silent(from - d_memory, until);
}

void receiver::add_interference(tick air_time, size_t n)
{
    const kernels::row x = d_scratch[0];
    for (const interferer& each : d_interferers) {
        each.signal.play(x, uint64_t(air_time), n);
        for (size_t m = 0; m < each.response.size(); m++) {
            const kernels::row y = d_channel->output()[m];
            const float re = each.response[m].real(), im = each.response[m].imag();
            for (size_t i = 0; i < n; i++) {
                y.re[i] += re * x.re[i] - im * x.im[i];
                y.im[i] += re * x.im[i] + im * x.re[i];
            }
        }
    }
}

const kernels::planar& receiver::on_air(tick air_time, size_t& n, const rx_scene& scene)
{
    // Under TDD the other station is silent much of the time, and then only noise is worked
    // out.
    if (std::abs(scene.carrier_offset) >= 0.5 || is_silent(air_time, air_time + tick(n))) {
        for (size_t m = 0; m < d_scratch.size(); m++) {
            std::fill_n(d_scratch[m].re, n, 0.f);
            std::fill_n(d_scratch[m].im, n, 0.f);
        }
        return d_scratch;
    }
    n = std::min(n, piece);
    d_channel->seek(std::max<tick>(air_time + scene.channel_offset, 0));
    n = std::min(n, d_channel->room());
    kernels::row in[channel_model::max_elements];
    for (size_t k = 0; k < d_channel->inputs(); k++)
        in[k] = d_channel->input(k);
    d_far.read(air_time, n, in);
    if (d_far_array.in_use())
        d_far_array.split(air_time, n, in);
    d_channel->commit(n);
    d_channel->run();
    add_interference(air_time, n);
    if (!d_own_array.in_use())
        return d_channel->output();
    d_own_array.combine(air_time, n, d_channel->output(), d_scratch[0]);
    return d_scratch;
}

const kernels::planar& receiver::at_own_rate(size_t& n, const rx_scene& scene)
{
    const tick at_antenna = d_next - d_chosen.device.filter_delay_samples;
    const double step = d_clock.step(), time = double(at_antenna) * step;
    if (step == 1)
        return on_air(at_antenna, n, scene);
    const auto reach = tick(16 * std::ceil(step));
    if (is_silent(tick(time) - reach, tick(time + step * double(n)) + reach))
        return on_air(-tick(piece), n, scene);
    if (!d_converter || d_converter->step() != step) {
        d_converter.emplace(d_scratch.size(), step);
        d_converted = -1;
    }
    if (d_converted != d_next) {
        d_air_next = tick(time);
        d_converter->restart(time - double(d_air_next));
    }
    while (size_t count = std::min({d_converter->missing(n), d_converter->room(), piece})) {
        const auto& heard = on_air(d_air_next, count, scene);
        for (size_t m = 0; m < heard.size(); m++) {
            std::copy_n(heard[m].re, count, d_converter->input(m).re);
            std::copy_n(heard[m].im, count, d_converter->input(m).im);
        }
        d_converter->commit(count);
        d_air_next += tick(count);
    }
    n = std::min(n, d_converter->ready());
    d_converter->run(d_scratch.data(), n);
    d_converted = d_next + tick(n);
    return d_scratch;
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

void receiver::notch(size_t port, cf* x, size_t n)
{
    constexpr double corner_hz = 500;
    const float pull = float(std::min(2 * M_PI * corner_hz / d_clock.rate_hz(), 0.1));
    for (size_t i = 0; i < n; i++)
        d_dc[port] += pull * (x[i] -= d_dc[port]);
}

void receiver::read(const std::vector<cf*>& ports, size_t n, const rx_scene& scene)
{
    tabulate_turns(scene.carrier_offset);
    const int bits = d_chosen.device.adc_bits;
    const float least_bit = bits ? std::ldexp(1.f, 1 - bits) : 0;
    // The noise has one density, whatever the device's rate.
    const float sigma = d_sigma / float(std::sqrt(d_clock.step()));
    for (size_t done = 0; done < n;) {
        size_t count =
            std::min({n - done, piece, size_t(d_chains.next_change(d_next) - d_next)});
        const auto& heard = at_own_rate(count, scene);
        const cf turn(
            std::polar(1.0, 2 * M_PI * std::fmod(scene.carrier_offset * d_next, 1.0)));
        for (size_t m = 0; m < ports.size(); m++) {
            kernels::chain_response chain = d_chains.response(m, d_next);
            // The chain's noise and the ADC's, one bit of it, as if both came from the antenna.
            const float coupling = d_chains.coupling(m);
            const float noise = std::hypot(sigma, least_bit / std::abs(chain.gain)) / coupling;
            chain.gain *= turn * d_chains.restart_turn(d_started) * coupling;
            if (d_chosen.leak_db)
                d_leaked.mix_into(heard[m], m, d_next - d_chosen.device.filter_delay_samples,
                                  count, float(std::pow(10, *d_chosen.leak_db / 20)));
            // By the count of samples, which never goes back, so that no noise repeats.
            if (noise > 0)
                kernels::add_noise(heard[m], noise, d_noise_keys[m], d_next, count);
            d_counts.clipped_rx_samples += kernels::analogue_to_digital(
                heard[m], d_turns[0], chain, least_bit, ports[m] + done, count);
            if (d_chains.lo_in_band())
                notch(m, ports[m] + done, count);
        }
        done += count;
        d_next += count;
    }
}

} // namespace gr::beamlink::soft_usrp
