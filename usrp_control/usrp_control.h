#pragma once

#include "blocks/front_ends.h"
#include <gnuradio/uhd/usrp_sink.h>
#include <gnuradio/uhd/usrp_source.h>
#include <condition_variable>
#include <deque>
#include <future>
#include <thread>

namespace gr::beamlink
{

/*!
 * Makes a running link's control calls to a USRP: reading the time, and setting gains and GPIO
 * pins.
 *
 * Such a call can block for as long as a timed command waits in the device, and a command time
 * holds for every thread's calls. So one thread of this block makes them all, in turn.
 *
 * The stock blocks' reports go to `async_msgs`. Each fault leaves at `faults` once, as the
 * symbol late_bursts, underflows or lost_packets, however many packets and channels reported
 * it.
 */
class usrp_control : public gr::block
{
public:
    using words = std::vector<uint32_t>;

    //! Either of the stock blocks may be null.
    usrp_control(gr::basic_block_sptr source, gr::basic_block_sptr sink);
    ~usrp_control() override;

    bool start() override;
    //! Returns the GPIO pins to their resting word.
    bool stop() override;

    // These block until the device has accepted them, and rethrow UHD's exceptions.
    double time_s();
    void start_stream(double time_s);
    //! Returns the latest time of any command so far, before which this one may not have run.
    double set_gain(bool transmit, double db, size_t ports, std::optional<double> time_s);

    //! The sources that can drive the front panel's pins. Empty if the device has no choice.
    std::vector<std::string> pin_sources();
    void set_pin_source(uint32_t pins, const std::string& source);
    //! Makes the pins outputs. `resting` is the word that leaves their array safe.
    void take_pins(const std::string& bank, uint32_t pins, uint32_t resting);
    void write_pins(const words& untimed);
    //! Drops the beam switches not yet sent to the device, and waits until the pins are at
    //! rest.
    void rest_pins();

    //! Sets how lateness is judged: a switch is late if, by `clock`, less than `round_trip_s`
    //! was left when its last word was sent. `sends_first` says that the device sends a word
    //! before it blocks on a full queue.
    void time_switches(rx_front_end::sptr clock, double round_trip_s, bool sends_first);
    //! Returns at once. The words reach the pins `word_s` apart.
    void switch_beam(double time_s, double word_s, words change);

    //! Takes the terminators off the first `ports` LO outputs of an N321, both ways, and
    //! returns how many outputs the device has.
    size_t enable_lo_outputs(size_t ports);

    bool is_soft() const;
    uint64_t bursts_transmitted() const { return d_bursts_transmitted; }
    uint64_t switches() const { return d_switches; }
    uint64_t late_switches() const { return d_late_switches; }
    //! Why a switch failed, if one has.
    std::string error();

private:
    struct beam_change {
        double time_s, word_s;
        words levels;
    };

    template <class F>
    std::invoke_result_t<F> in_turn(F call);
    template <class F>
    void at_time(std::optional<double> time_s, F call);
    void work_through();
    void carry_out(const beam_change& change);
    void write(uint32_t word);
    void take_report(const pmt::pmt_t& message);

    const std::shared_ptr<gr::uhd::usrp_source> d_source;
    const std::shared_ptr<gr::uhd::usrp_sink> d_sink;
    gr::uhd::usrp_block* const d_board;

    // Only the block's own thread touches these.
    std::string d_bank;
    uint32_t d_pins = 0, d_resting = 0;
    rx_front_end::sptr d_clock;
    double d_round_trip_s = 0, d_latest_s = 0;
    bool d_sends_first = false, d_has_written = false;

    std::atomic<uint64_t> d_bursts_transmitted{0}, d_switches{0}, d_late_switches{0};
    std::map<std::string, double> d_last_fault_s;

    std::mutex d_mutex; //!< guards the members below
    std::condition_variable d_changed;
    std::deque<std::function<void()>> d_calls;
    std::deque<beam_change> d_changes;
    std::string d_error;
    bool d_is_resting = false, d_is_ending = false;
    std::thread d_thread;
};

} // namespace gr::beamlink
