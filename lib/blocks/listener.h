#pragma once

#include "kernels/phy/frame_decoder.h"
#include "kernels/phy/stream_separator.h"
#include "blocks/messages.h"
#include <functional>

namespace gr::beamlink
{

//! The receiver's work on one command: it takes the window's samples and writes the report.
class listener
{
public:
    using frame_handler = std::function<void(kernels::decoded_frame&)>;

    //! Throws std::invalid_argument.
    static std::unique_ptr<listener> make(const message_reader& command,
                                          const frame_format& format,
                                          kernels::frame_decoder& decoder,
                                          kernels::stream_separator& separator,
                                          frame_handler deliver);
    explicit listener(const message_reader& command) : window(command) {}
    virtual ~listener() = default;

    //! Takes n samples of each RF chain.
    virtual void push(uint64_t time, const gr_complex* const* samples, size_t n) = 0;
    virtual pmt::pmt_t report() = 0;

    const command_window window;
};

} // namespace gr::beamlink
