// A command's keys for the radios. The shaper makes one burst for each command and the sampler
// takes one, so if only one of them refused a command, every later burst would be misread.
// Each therefore checks the other's keys too, where there are any.
#pragma once

#include "kernels/phy/weight_schedule.h"
#include "kernels/require.h"
#include "blocks/messages.h"
#include "blocks/pulse.h"
#include <gnuradio/beamlink/frame_format.h>

namespace gr::beamlink
{

struct tx_order {
    static constexpr double max_drift = 0.003;

    explicit tx_order(const message_reader& command)
    {
        const command_window window(command);
        const auto own = [&](const char* key, uint64_t usual, uint64_t maximum) {
            return command.has(key) ? command.number(key, 1, maximum) : usual;
        };
        time = window.time;
        symbols = own("tx_count", window.count, window.count) *
                  own("tx_length", window.length, command_window::max_length);
        kernels::require(!window.trn_count || window.time + symbols == window.trn_time(),
                         "'tx_count' and 'tx_length' cannot go with a TRN field");
        symbols += window.trn_count * window.trn_length;
        pad = command.number("tx_pad", 0, frame_format::max_frame_samples);
        const uint64_t lead = samples_per_symbol * (pad + pulse_symbols / 2);
        const auto real = [&](const char* key, double usual) {
            return command.has(key) ? command.real(key) : usual;
        };
        start = command.number("tx_at", lead, command_window::max_time) - lead;
        delay = real("tx_delay", 0);
        drift = real("tx_step", samples_per_symbol) - samples_per_symbol;
        frequency = real("tx_frequency", 0);
        kernels::require(delay >= 0 && delay < 1 && std::abs(drift) <= max_drift &&
                             std::abs(frequency) <= 0.5,
                         "'tx_delay', 'tx_step' or 'tx_frequency' is out of range");
    }

    static void check_if_given(const message_reader& command)
    {
        if (command.has("tx_at") || command.has("tx_pad"))
            tx_order{command};
    }

    uint64_t time;  //!< of the first symbol, on the link's clock
    uint64_t start; //!< of the burst, on the radio's
    uint64_t pad, symbols;
    double delay, drift; //!< in samples: the first symbol's, and what each symbol adds to it
    double frequency;    //!< in cycles a sample
};

struct rx_order {
    explicit rx_order(const message_reader& command)
        : window(command), at(command.real("rx_at")), step(command.real("rx_step")),
          frequency(command.real("rx_frequency"))
    {
        kernels::require(std::abs(at) < 0x1p52 && std::abs(frequency) <= 0.5 &&
                             std::abs(step / samples_per_symbol - 1) <= 0.01,
                         "'rx_at', 'rx_step' or 'rx_frequency' is out of range");
    }

    static void check_if_given(const message_reader& command)
    {
        if (command.has("rx_at") || command.has("rx_step") || command.has("rx_frequency"))
            rx_order{command};
    }

    uint64_t symbols() const { return window.end() - window.time; }
    double end() const { return at + step * double(symbols()); }

    command_window window;
    double at, step, frequency;
};

//! Reads a burst's weights: one vector for the whole burst, or one for each slot.
inline std::vector<gr_complex> burst_weights(const message_reader& command, const char* key,
                                             size_t elements, size_t streams = 1)
{
    const command_window window(command);
    std::vector<gr_complex> weights = command.complexes(key);
    kernels::weight_schedule(std::vector<gr_complex>(streams * elements, 1), true, streams)
        .check(weights, window.time, window.weight_slots());
    return weights;
}

inline void check_device_rate(double rate_hz)
{
    kernels::require(rate_hz == 0 || (rate_hz >= 1 && rate_hz <= 1e13),
                     "the device's rate must be 1 to 1e13 Hz, or 0 for none");
}

} // namespace gr::beamlink
