#pragma once

#include "kernels/simd/planar.h"
#include "blocks/unread_streams.h"
#include <gnuradio/block.h>
#include <atomic>
#include <optional>

namespace gr::beamlink
{

namespace tag_keys
{
inline const pmt::pmt_t frame_time = pmt::mp("frame_time");
inline const pmt::pmt_t frame_length = pmt::mp("frame_length");
inline const pmt::pmt_t covariance = pmt::mp("beamlink_covariance");
} // namespace tag_keys

//! The streams of an array's elements: one port each, or one port of vectors.
struct element_ports {
    size_t elements;
    bool vector_stream;

    gr::io_signature::sptr signature() const;
    void read(const gr_vector_const_void_star& ports, size_t element, size_t item,
              kernels::row to, size_t n) const;
    void write(kernels::row from, gr_vector_void_star& ports, size_t element, size_t item,
               size_t n) const;

    //! All the elements at once, which on vectors is far quicker. These touch the rows' slack.
    void read(const gr_vector_const_void_star& ports, size_t item, const kernels::row* to,
              size_t n) const;
    void write(const kernels::row* from, gr_vector_void_star& ports, size_t item,
               size_t n) const;
};

//! The base of the link's blocks. It keeps the sample clock, forwards tags, catches errors in
//! message handlers, and resumes where it was after a stop.
class link_block : virtual public gr::block
{
public:
    bool check_topology(int inputs, int outputs) override;
    bool start() override;
    bool stop() override;

protected:
    //! Input with no jump in time and no frame boundary in it.
    struct stretch {
        uint64_t time;
        size_t samples;
        bool framed;       //!< it belongs to a frame
        bool inside_frame; //!< and some of that frame has gone before
        uint64_t frame_left;
    };

    link_block();

    //! An exception in the handler is logged and counted, and the block goes on.
    void add_handler(const pmt::pmt_t& port, std::function<void(const pmt::pmt_t&)> handler);
    uint64_t rejected() const { return d_rejected; }
    //! Whether samples have come in, and no tag has ever told their time.
    bool is_untimed() const { return d_has_input && !d_has_time; }

    //! Called when the flowgraph starts again after a run that reached its end.
    virtual void run_again() {}

    //! One call of general_work(): begin_input(), then next_stretch() and take() in turn, then
    //! end_input(), which consumes what was taken and copies its tags to every output.
    void begin_input(const gr_vector_int& available);
    stretch next_stretch();
    void take(size_t n);
    size_t taken() const { return d_taken; }
    //! Whether an input has ended, and all of it has been consumed.
    bool input_is_over() const;
    //! `held` items had come in and not gone out when the call began. A sample leaves `latency`
    //! later than the frame that it came in.
    void end_input(size_t held = 0, size_t latency = 0);

    //! The tags that are not the link's own, of the next n items. Offsets count from the first.
    std::vector<gr::tag_t> users_tags(size_t n) const;
    void tag_outputs(gr::tag_t tag, uint64_t offset);

    //! Marks the start of a frame, slot or burst on every output.
    void tag_frame(uint64_t offset, uint64_t time, uint64_t length);

    //! Makes the clock follow a usrp_source's `rx_time` tags too, unless the rate is 0.
    void follow_device_time(double rate_hz) { d_device_rate_hz = rate_hz; }

    //! Sleeps until a message or more input comes. The scheduler would spin on a block that
    //! has input and does nothing. Returns what general_work() should.
    int wait_for_news();

private:
    std::optional<uint64_t> device_time(const gr::tag_t& tag) const;

    double d_device_rate_hz = 0;
    std::atomic<uint64_t> d_rejected{0};
    std::atomic<bool> d_has_input{false}, d_has_time{false};
    std::vector<gr::tag_t> d_tags, d_more_tags;
    size_t d_next_tag = 0, d_available = 0, d_taken = 0;
    uint64_t d_time = 0, d_frame_left = 0;
    bool d_inside_frame = false;
    bool d_has_frames = false, d_ran_to_end = false;
    bool d_abandoned = false; //!< its controller has ended, so no more commands will come
    unread_streams d_unread;
};

} // namespace gr::beamlink
