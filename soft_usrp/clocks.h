#pragma once

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <optional>

namespace gr::beamlink::soft_usrp
{

//! Samples since the air was made. All inner times are these; only the host sees device time.
using tick = int64_t;

//! Linux's steady clock is the same in every process.
class air_clock
{
public:
    using wall = std::chrono::steady_clock;

    explicit air_clock(double rate_hz) : d_rate_hz(rate_hz) {}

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
    wall::time_point d_epoch = wall::now();
};

//! A device's time register, in samples, and the PPS that can load it.
class device_clock
{
public:
    //! It keeps its offset where the other device can read it.
    device_clock(air_clock air, std::atomic<tick>& offset) : d_air(air), d_offset(offset)
    {
        d_offset = -air.now();
    }

    //! Device time less air time.
    tick offset()
    {
        if (d_load && d_air.now() >= d_load->edge) {
            d_offset = d_load->time - d_load->edge;
            d_load.reset();
        }
        return d_offset;
    }
    tick now() { return offset() + d_air.now(); }
    void set_now(tick time)
    {
        offset();
        d_offset = time - d_air.now();
    }

    //! Edges come this far into each second of the air, or never.
    void set_pps_phase(std::optional<double> seconds) { d_pps_phase_s = seconds; }
    tick last_pps()
    {
        if (!d_pps_phase_s)
            return 0;
        const tick last = edge(0);
        return last + offset();
    }
    void set_next_pps(tick time)
    {
        offset();
        if (d_pps_phase_s)
            d_load = {edge(1), time};
    }

private:
    struct load {
        tick edge, time;
    };

    tick edge(int after_last) const
    {
        const double second = std::floor(d_air.now() / d_air.rate_hz() - *d_pps_phase_s);
        return d_air.ticks(second + after_last + *d_pps_phase_s);
    }

    air_clock d_air;
    std::atomic<tick>& d_offset;
    std::optional<double> d_pps_phase_s;
    std::optional<load> d_load;
};

} // namespace gr::beamlink::soft_usrp
