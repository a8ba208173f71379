// The command of the kind "streams", as both ends read it. docs/blocks.md has the keys.
#pragma once

#include "kernels/require.h"
#include "blocks/messages.h"
#include <gnuradio/beamlink/frame_format.h>

namespace gr::beamlink
{

//! Each slot of the window is a span: a field with a slot for each stream, and then frames.
struct streams_command {
    static constexpr uint64_t max_span = uint64_t{1} << 20;

    //! Throws std::invalid_argument.
    streams_command(const message_reader& command, const frame_format& format)
        : streams(command.number("streams", 1, frame_format::max_streams)),
          field_samples(streams * format.slot_samples()),
          field_gain(command.has("field_gain") ? float(command.real("field_gain")) : 1)
    {
        command.number("length", field_samples + 1, max_span);
        kernels::require(field_gain >= 0.1f && field_gain <= 10,
                         "'field_gain' must be 0.1 to 10");
        for (size_t s = 0; s < streams; s++)
            if (const std::string key = key_of(s); command.has(key.c_str()))
                own.push_back({s, command.part(key.c_str())});
        kernels::require(!own.empty(), "the command needs one of 'stream_0' to 'stream_3'");
    }

    static std::string key_of(size_t stream) { return "stream_" + std::to_string(stream); }

    struct stream {
        size_t index;
        message_reader command;
    };

    size_t streams, field_samples;
    float field_gain;
    std::vector<stream> own; //!< those that this station transmits or receives
};

} // namespace gr::beamlink
