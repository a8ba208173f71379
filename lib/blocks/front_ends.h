// What stands between a station's streams and a usrp_sink or usrp_source.
//
// A station's sample n has the time n / rate_hz in its tags. If the device's rate is within
// 1 ppm of that, its samples are taken for the station's, and only the times change.
#pragma once

#include "kernels/phy/level_meter.h"
#include <gnuradio/block.h>
#include <optional>

namespace gr::beamlink
{

//! Bursts tagged `tx_time` and `frame_length`, at the device's rate. Each begins with up to
//! `settle_s` of silence, as far as the burst before it leaves room.
class BEAMLINK_API tx_front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tx_front_end>;
    static sptr make(long elements, double rate_hz, double device_rate_hz, double settle_s);

    //! Whether a burst overlaps these device samples. Calls must come in order of time.
    virtual bool transmits(double from, double until) = 0;
    //! The start and end, in device time, of the longest burst that starts between two times.
    virtual std::optional<std::pair<double, double>> longest_after(double time_s,
                                                                   double until_s) = 0;
};

//! A device's stream at the station's rate, with `rx_time` at its start and after each gap.
class BEAMLINK_API rx_front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<rx_front_end>;

    //! \param corrects_mixers removes each chain's DC offset and IQ imbalance
    //! \param own may be null; levels leave out the times at which it transmits
    static sptr make(long elements, double rate_hz, double device_rate_hz, bool corrects_mixers,
                     tx_front_end::sptr own);

    //! Returns each RF chain's levels since the last call.
    virtual std::vector<kernels::chain_level> take_levels() = 0;
    virtual void forget_noise() = 0;
    //! How many of the device's samples it has taken, and how many gaps lay between them.
    virtual uint64_t samples() const = 0;
    virtual uint64_t gaps() const = 0;
    //! The device's time at the last of those samples.
    virtual double time_s() const = 0;
    //! The device's time now, less the transport's latency. It is estimated from the samples
    //! that arrived with the least delay, so it costs no call to the device. It is empty until
    //! the first samples have come.
    virtual std::optional<double> now_s() const = 0;
};

} // namespace gr::beamlink
