#pragma once

#include "gpio.h"
#include "receiver.h"
#include "shared_memory.h"
#include <array>
#include <condition_variable>
#include <map>
#include <mutex>

namespace gr::beamlink::soft_usrp
{

class air;

//! What another station's receiver needs to know of a device.
struct beacon {
    std::atomic<bool> switched_on, external_clock;
    std::atomic<double> tx_frequency_hz, carrier_ppm;
    std::atomic<tick> clock_offset, buffer;
};

//! All the state of one device. Side 0 is station A, at the channels' transmit array.
//! Hold `mutex` to touch it; publish() and notify `changed` after.
struct BEAMLINK_API radio {
    radio(air& medium, size_t side, options chosen);

    void publish();
    void set_rate(double rate_hz);
    //! On some models, choosing one source changes the other.
    void set_clock_source(const std::string& source);
    void set_time_source(const std::string& source);
    void tune(chains& set, size_t channel, double lo_hz);
    //! Returns the device time at which the host may go on.
    double set_gain_db(chains& set, size_t channel, double db);
    //! Sends a register's write or read, at the command time if one is set. Its outcome is in
    //! device time.
    command_queue::outcome command(bool reads = false);
    //! Notes the pins' levels as a write leaves them, and returns when the host may go on.
    double write_pins();
    tick air_time(double device_time_s);
    rx_scene scene();
    //! How far above this receiver's carrier that of a far side lies.
    double carrier_offset_hz(size_t far_side) const;

    air& medium;
    const size_t side, elements;
    const std::vector<size_t> far_sides; //!< station A's are its users, and a user's is A
    const options chosen;
    std::mutex mutex;
    std::condition_variable changed;
    counters counts;
    device_clock clock;
    std::string clock_source, time_source;
    std::optional<double> command_s;
    command_queue commands;
    gpio_header gpio;
    chains tx_chains, rx_chains;
    transmitter tx;
    receiver rx;
    stream_buffer tx_buffer;

private:
    double ppm() const;
    uint64_t role(uint64_t first) const { return first + (side > 0); }
    std::vector<far_end> far_ends() const;
    void follow_sources();
};

//! "a", "b", "b2" and so on.
std::string serial_of(size_t side);

//! The emulated medium that the devices share, in one process or in several.
class BEAMLINK_API air
{
public:
    using sptr = std::shared_ptr<air>;

    //! Without a name, it serves this process's devices that have no air= argument, while it is
    //! held. With a name, other processes can join it too.
    static sptr make(const scene& whole, double rate_hz, const std::string& name);
    //! Finds a medium by name. Returns null if there is none, or none yet.
    static sptr find(const std::string& name);

    //! Switches a side's device on, afresh. Throws if another process has it.
    std::shared_ptr<radio> open(size_t side, options chosen);
    //! The device that this process last opened on a side, or null.
    std::shared_ptr<radio> at(size_t side);

    //! False once the process that made it has released it, or has died.
    bool hosted() const;
    size_t elements(size_t side) const { return whole.elements(side); }
    beacon& beacon_of(size_t side) const;
    radiation radiation_of(size_t side) const;
    steering steering_of(size_t side) const;

    const uint64_t number; //!< no two airs of a process have the same
    const scene whole;
    const air_clock clock;

private:
    struct header;

    air(shared_memory::uptr memory, scene whole);
    header& head() const;

    shared_memory::uptr d_memory;
    std::mutex d_mutex; //!< guards d_radios
    std::array<std::shared_ptr<radio>, max_sides> d_radios;
};

} // namespace gr::beamlink::soft_usrp
