#pragma once

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <optional>

namespace gr::beamlink::soft_usrp
{

//! A count of samples since the medium was made, at its rate or a device's. Device time in
//! seconds is only for the host.
using tick = int64_t;

//! Linux's steady clock is the same in every process.
class air_clock
{
public:
    using wall = std::chrono::steady_clock;

    explicit air_clock(double rate_hz, wall::time_point epoch = wall::now())
        : d_rate_hz(rate_hz), d_epoch(epoch)
    {
    }
    air_clock at_rate(double rate_hz) const { return air_clock(rate_hz, d_epoch); }

    double rate_hz() const { return d_rate_hz; }
    tick ticks(double seconds) const { return std::llround(seconds * d_rate_hz); }
    tick now() const
    {
        return tick(std::chrono::duration<double>(wall::now() - d_epoch).count() * d_rate_hz);
    }
    //! A moment at which now() has reached `time`.
    wall::time_point when(tick time) const
    {
        return d_epoch + std::chrono::ceil<wall::duration>(
                             std::chrono::duration<double>((time + 0.5) / d_rate_hz));
    }

private:
    double d_rate_hz;
    wall::time_point d_epoch;
};

//! A device's sample clock, its time register, and the PPS that can load that.
class device_clock
{
public:
    //! The clock keeps `air_offset` at its time minus the medium's, in the medium's samples.
    device_clock(air_clock air, std::atomic<tick>& air_offset)
        : d_air(air), d_samples(air), d_rate_hz(air.rate_hz()), d_air_offset(air_offset)
    {
        set_now(0);
    }

    //! The device takes its rate to be `rate_hz`, and is wrong by `ppm`.
    void set_rate(double rate_hz, double ppm)
    {
        d_rate_hz = rate_hz;
        d_samples = d_air.at_rate(rate_hz * (1 + 1e-6 * ppm));
    }
    double rate_hz() const { return d_rate_hz; }
    const air_clock& samples() const { return d_samples; }
    //! The air's samples in one of the device's.
    double step() const { return d_air.rate_hz() / d_samples.rate_hz(); }

    //! The time register minus the count of samples.
    tick offset()
    {
        if (d_load && own_s() >= d_load->edge_s) {
            set_offset(d_load->time_s - d_load->edge_s, true);
            d_load.reset();
        }
        return std::llround(d_offset_s * d_rate_hz);
    }
    double now_s() { return double(offset() + d_samples.now()) / d_rate_hz; }
    void set_now(double time_s)
    {
        offset();
        set_offset(time_s - own_s(), false);
    }
    bool was_set_on_pps() { return offset(), d_set_on_pps; }

    //! The device's own edges come `phase_s` into each of its seconds.
    void use_own_pps(double phase_s) { d_pps = {phase_s, false}; }
    void use_shared_pps() { d_pps = {0, true}; }
    void use_no_pps() { d_pps.reset(); }
    double last_pps_s()
    {
        const double last_s = d_pps ? edge_s(0) : 0;
        offset();
        return d_pps ? last_s + d_offset_s : 0;
    }
    void set_next_pps(double time_s)
    {
        offset();
        if (d_pps)
            d_load = {edge_s(1), time_s};
    }

private:
    struct pps {
        double phase_s;
        bool shared;
    };
    struct load {
        double edge_s, time_s;
    };

    //! Since the air was made, as the device counts.
    double own_s() const { return double(d_samples.now()) / d_rate_hz; }

    double edge_s(int after_last) const
    {
        const double second_s = d_pps->shared ? d_samples.rate_hz() / d_rate_hz : 1;
        return (std::floor(own_s() / second_s - d_pps->phase_s) + after_last + d_pps->phase_s) *
               second_s;
    }

    void set_offset(double offset_s, bool on_pps)
    {
        d_offset_s = offset_s;
        d_air_offset = d_air.ticks(offset_s);
        d_set_on_pps = on_pps;
    }

    air_clock d_air, d_samples;
    double d_rate_hz, d_offset_s = 0;
    std::atomic<tick>& d_air_offset;
    bool d_set_on_pps = false;
    std::optional<pps> d_pps;
    std::optional<load> d_load;
};

} // namespace gr::beamlink::soft_usrp
