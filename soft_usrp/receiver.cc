#include "receiver.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/converters.h"
#include "kernels/channel/noise.h"
#include <limits>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

namespace
{

void clear(const kernels::planar& rows, size_t n)
{
    for (size_t m = 0; m < rows.size(); m++) {
        std::fill_n(rows[m].re, n, 0.f);
        std::fill_n(rows[m].im, n, 0.f);
    }
}

//! to += gain e^(j 2 pi offset (time + i)) from. It overwrites `turns`.
void add_turned(const kernels::planar& to, const kernels::planar& from, float gain,
                double offset, tick time, kernels::row turns, size_t n)
{
    const auto step = std::polar(1.0, 2 * M_PI * offset);
    auto turn = std::polar<double>(gain, 2 * M_PI * std::fmod(offset * double(time), 1.0));
    for (size_t i = 0; i < n; i++, turn *= step) {
        turns.re[i] = float(turn.real());
        turns.im[i] = float(turn.imag());
    }
    for (size_t m = 0; m < to.size(); m++) {
        const kernels::row x = from[m], y = to[m];
        for (size_t i = 0; i < n; i++) {
            y.re[i] += turns.re[i] * x.re[i] - turns.im[i] * x.im[i];
            y.im[i] += turns.re[i] * x.im[i] + turns.im[i] * x.re[i];
        }
    }
}

} // namespace

receiver::receiver(const options& chosen, const device_clock& clock, const scene& whole,
                   size_t side, uint64_t fault_key, const std::vector<far_end>& far_ends,
                   steering own_array, leakage& own, const chains& through, counters& counts)
    : d_chosen(chosen), d_clock(clock), d_own_array(own_array), d_leaked(own),
      d_chains(through), d_counts(counts), d_scratch(whole.elements(side), piece),
      d_sum(d_scratch.size(), piece), d_turns(1, piece), d_sigma(whole.sigma_of(side)),
      d_dc(d_scratch.size()), d_overflow(chosen.overflow, fault_key),
      d_late_restart(chosen.late_restart, kernels::splitmix(fault_key, 0))
{
    const bool reverse = side == 0;
    for (const far_end& far : far_ends)
        d_links.push_back({far,
                           std::make_unique<kernels::propagator>(far.model, reverse, "auto"),
                           tick(kernels::memory_of(*far.model)), far.antennas.count()});
    const auto use =
        reverse ? kernels::purpose::reverse_noise : kernels::purpose::forward_noise;
    for (size_t m = 0; m < d_scratch.size(); m++)
        d_noise_keys.push_back(kernels::stream_key(whole.seed_of(side), use, m));
    for (const interferer& each : whole.interferers)
        if (each.side == side)
            d_interferers.push_back(each);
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
    for (link& each : d_links) {
        const radiation& far = each.far.antennas;
        uint64_t& seen = each.stretches_seen;
        for (seen = std::max(seen, far.oldest()); seen < far.count(); seen++) {
            const tick middle = far.at(seen).burst_middle;
            const auto time = tick(double(middle) / d_clock.step());
            auto& times = d_overflow_times;
            if (middle >= 0 && d_overflow.strikes_next(double(time) / d_clock.rate_hz()) &&
                !finished() && time >= d_next)
                times.insert(std::upper_bound(times.begin(), times.end(), time), time);
        }
    }
}

bool receiver::is_settled(size_t n) const
{
    const auto until = tick(double(d_next + tick(n)) * d_clock.step());
    return d_own_array.is_settled(until) &&
           std::all_of(d_links.begin(), d_links.end(), [&](const link& each) {
               // A user that was killed must not hold up the access point for ever.
               return each.far.array.is_settled(until) ||
                      (d_links.size() > 1 &&
                       each.is_silent(until - tick(2 * piece + n), until));
           });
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
    return d_interferers.empty() &&
           std::all_of(d_links.begin(), d_links.end(),
                       [&](const link& each) { return each.is_silent(from, until); });
}

void receiver::add_interference(const kernels::planar& to, tick air_time, size_t n)
{
    const kernels::row x = d_scratch[0];
    for (const interferer& each : d_interferers) {
        each.signal.play(x, uint64_t(air_time), n);
        for (size_t m = 0; m < each.response.size(); m++) {
            const kernels::row y = to[m];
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
    // Under TDD the other stations are silent much of the time, and then only noise is worked
    // out.
    size_t active[max_sides], count = 0;
    for (size_t i = 0; i < d_links.size(); i++)
        if (std::abs(scene.carrier_offsets[i]) < 0.5 &&
            !d_links[i].is_silent(air_time, air_time + tick(n)))
            active[count++] = i;
    if (count == 0 && (d_interferers.empty() || std::abs(common_offset(scene)) >= 0.5)) {
        clear(d_scratch, n);
        return d_scratch;
    }
    n = std::min(n, piece);
    for (size_t i = 0; i < count; i++) {
        kernels::propagator& channel = *d_links[active[i]].channel;
        channel.seek(std::max<tick>(air_time + scene.channel_offset, 0));
        n = std::min(n, channel.room());
    }
    const bool is_summed = d_links.size() > 1 || count == 0;
    if (is_summed)
        clear(d_sum, n);
    for (size_t i = 0; i < count; i++) {
        const far_end& far = d_links[active[i]].far;
        kernels::propagator& channel = *d_links[active[i]].channel;
        kernels::row in[channel_model::max_elements];
        for (size_t k = 0; k < channel.inputs(); k++)
            in[k] = channel.input(k);
        far.antennas.read(air_time, n, in);
        if (far.array.in_use())
            far.array.split(air_time, n, in);
        channel.commit(n);
        channel.run();
        if (is_summed)
            add_turned(d_sum, channel.output(), far.gain,
                       scene.carrier_offsets[active[i]] / d_clock.step(), air_time,
                       d_scratch[0], n);
    }
    const kernels::planar& sum = is_summed ? d_sum : d_links[0].channel->output();
    add_interference(sum, air_time, n);
    if (!d_own_array.in_use())
        return sum;
    d_own_array.combine(air_time, n, sum, d_scratch[0]);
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
        const auto& received = on_air(d_air_next, count, scene);
        for (size_t m = 0; m < received.size(); m++) {
            std::copy_n(received[m].re, count, d_converter->input(m).re);
            std::copy_n(received[m].im, count, d_converter->input(m).im);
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
    const double carrier_offset = common_offset(scene);
    tabulate_turns(carrier_offset);
    const int bits = d_chosen.device.adc_bits;
    const float lsb = bits ? std::ldexp(1.f, 1 - bits) : 0;
    // The noise has one density, whatever the device's rate.
    const float sigma = d_sigma / float(std::sqrt(d_clock.step()));
    for (size_t done = 0; done < n;) {
        size_t count =
            std::min({n - done, piece, size_t(d_chains.next_change(d_next) - d_next)});
        const auto& received = at_own_rate(count, scene);
        const cf turn(std::polar(1.0, 2 * M_PI * std::fmod(carrier_offset * d_next, 1.0)));
        for (size_t m = 0; m < ports.size(); m++) {
            kernels::chain_response chain = d_chains.response(m, d_next);
            // The chain's noise and the ADC's, one bit of it, as if both came from the antenna.
            const float coupling = d_chains.coupling(m);
            const float noise = std::hypot(sigma, lsb / std::abs(chain.gain)) / coupling;
            chain.gain *= turn * d_chains.restart_turn(d_started) * coupling;
            if (d_chosen.leak_db)
                d_leaked.mix_into(received[m], m, d_next - d_chosen.device.filter_delay_samples,
                                  count, float(std::pow(10, *d_chosen.leak_db / 20)));
            // By the count of samples, which never goes back, so that no noise repeats.
            if (noise > 0)
                kernels::add_noise(received[m], noise, d_noise_keys[m], d_next, count);
            d_counts.clipped_rx_samples += kernels::analogue_to_digital(
                received[m], d_turns[0], chain, lsb, ports[m] + done, count);
            if (d_chains.lo_in_band())
                notch(m, ports[m] + done, count);
        }
        done += count;
        d_next += count;
    }
}

} // namespace gr::beamlink::soft_usrp
