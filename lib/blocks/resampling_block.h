#pragma once

#include "kernels/phy/resampler.h"
#include "blocks/link_block.h"
#include <deque>

namespace gr::beamlink
{

//! A block that moves windows of its input onto another clock.
class resampling_block : public link_block
{
public:
    void forecast(int, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override;

protected:
    enum class opening { none, with_burst, without_burst };

    enum class input {
        bursts, //!< a window takes one tagged burst, or else is all silence
        sparse, //!< a window takes whatever falls in it; with none open, the input is held
        endless //!< the same, but with none open, the input is dropped
    };

    resampling_block(const element_ports& ports, size_t stride, std::vector<float> pulse,
                     input kind, bool combines = false);

    //! Opens d_resampler, if a window is due. Its first output will have this offset.
    virtual opening open_window(const stretch& next, uint64_t offset) = 0;
    //! May change the input that is new to a chunk: the n samples from `place` in each row.
    virtual void start_chunk(size_t /*place*/, size_t /*n*/) {}
    //! May change or tag the n fresh outputs, which start at `offset` and `index` in the
    //! window.
    virtual void finish_chunk(uint64_t offset, uint64_t index, size_t n) = 0;
    //! This is called for all input that is consumed, whether or not it lies in a window.
    virtual void saw_input(uint64_t, size_t) {}
    //! Whether the last window's burst has yet to end.
    bool in_burst() const { return d_burst != progress::over; }

    kernels::resampler d_resampler;
    bool d_holds; //!< whether input waits for a window

private:
    enum class progress { due, begun, over };

    stretch peek();
    bool compute_chunk(const gr_vector_const_void_star& in, uint64_t offset);
    void pass(const stretch& next, size_t n);

    element_ports d_ports, d_output_ports;
    bool d_bursts;
    progress d_burst = progress::over;
    size_t d_computed = 0, d_emitted = 0;
    size_t d_shared = 0; //!< the input that the next chunk has in common with the last
    std::deque<gr::tag_t> d_due_tags; //!< their offsets count from the window's start
};

} // namespace gr::beamlink
