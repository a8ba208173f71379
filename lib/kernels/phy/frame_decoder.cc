#include "kernels/phy/frame_decoder.h"

#include <algorithm>
#include <utility>

namespace gr::beamlink::kernels
{

// The share of the received power that one tap must have. Noise passes at 3 lags in 100,000,
// and the header's CRC then turns it away.
constexpr float trigger_share = 0.04f;
constexpr size_t search_lags = 256;
constexpr float still_speed = 1e-5f;

static float bpsk_noise(const cf* symbols, size_t n)
{
    float sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += std::norm(symbols[i] - std::copysign(1.f, symbols[i].real()));
    return sum / float(n);
}

static block_layout layout_of(const frame_shape& shape)
{
    return {shape.body_offset, shape.block + shape.pad, shape.blocks, shape.block};
}

//! The samples from a frame's start to the end of these blocks' last echo.
static size_t extent(const block_layout& layout, const tap_estimate& channel)
{
    return layout.time_of(layout.symbols() - 1) + channel.taps.size();
}

static tap_estimate within(tap_estimate fit, size_t pad)
{
    keep_strongest(fit, pad + 1);
    return fit;
}

frame_decoder::frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code,
                             const receiver_options& options)
    : d_format(format), d_options(options), d_correlator(format.guard),
      d_equaliser(options.iterative ? equaliser::make_with_fft() : equaliser::make()),
      d_coder(std::move(code)), d_tracker(options.track_phase)
{
}

void frame_decoder::push(uint64_t time, const cf* samples, size_t n)
{
    if (time != d_time + d_buffer.size()) {
        d_buffer.drop(d_buffer.size());
        d_found.reset();
        d_time = time;
        d_search = 0;
    }
    // A trigger's earlier paths may lie up to a guard before it.
    const size_t spent = std::min(d_search, d_buffer.size());
    if (spent > d_format.guard + d_buffer.size() / 2) {
        const size_t drop = spent - d_format.guard;
        d_buffer.drop(drop);
        d_time += drop;
        d_search -= drop;
    }
    d_buffer.append(samples, n);
}

std::optional<decoded_frame> frame_decoder::next()
{
    while (!d_found)
        if (!find_trigger() || !find_header())
            return std::nullopt;

    const frame_header& header = d_found->header;
    const size_t start = d_found->time - d_time;
    const frame_shape shape = header.shape(d_format);
    const size_t end = start + extent(layout_of(shape), d_found->channel);
    if (end > d_buffer.size())
        return std::nullopt;
    read_body(&d_buffer[start], d_found->channel, *header.modulation, shape);
    decode_body(&d_buffer[start], *d_found);
    d_search = end;
    return std::exchange(d_found, std::nullopt);
}

std::optional<decoded_frame> frame_decoder::finish()
{
    if (!d_found)
        return std::nullopt;
    const block_layout layout = layout_of(d_found->header.shape(d_format));
    const size_t end = d_found->time - d_time + extent(layout, d_found->channel);
    if (end > d_buffer.size() + d_format.guard)
        return std::nullopt;
    const std::vector<cf> silence(end - std::min(end, d_buffer.size()));
    d_buffer.append(silence.data(), silence.size());
    const auto frame = next();
    d_buffer.drop(d_buffer.size());
    d_search = 0;
    return frame;
}

//! Moves d_search to a lag that looks like a preamble; false if it needs more samples.
bool frame_decoder::find_trigger()
{
    while (d_search + d_correlator.reach() <= d_buffer.size()) {
        const size_t lags =
            std::min(search_lags, d_buffer.size() - d_search - d_correlator.reach() + 1);
        const auto& taps = d_correlator.taps(&d_buffer[d_search], lags);
        const auto& powers = d_correlator.powers(&d_buffer[d_search], lags);
        for (size_t k = 0; k < lags; k++, d_search++)
            if (std::norm(taps[k]) > trigger_share * powers[k])
                return true;
    }
    return false;
}

//! Sets d_found, or moves d_search past a false trigger; false if it needs more samples.
bool frame_decoder::find_header()
{
    const size_t guard = d_format.guard, reach = d_correlator.reach();
    if (d_search + guard + reach > d_buffer.size())
        return false;
    const size_t peak =
        d_search + strongest_window(d_correlator.taps(&d_buffer[d_search], guard + 1), 1);

    if (peak + guard + reach > d_buffer.size())
        return false;
    const size_t earliest = peak - std::min(peak, guard), lags = peak + guard + 1 - earliest;
    const size_t slot =
        earliest + strongest_window(d_correlator.taps(&d_buffer[earliest], lags), guard + 1);

    if (slot + d_format.slot_samples() > d_buffer.size())
        return false;
    tap_estimate fit = fit_slot(d_correlator, d_format, &d_buffer[slot]);
    drop_insignificant(fit);
    const size_t spread = delay_spread(fit);

    std::optional<frame_header> header;
    if (!try_headers(slot, within(fit, d_format.pad), header))
        return false;
    // The body may have a longer pad than the header. Its long blocks overlap only a little.
    if (!header && spread > d_format.pad && d_options.tries_again() &&
        !try_headers(slot, within(fit, spread), header))
        return false;
    if (header) {
        const tap_estimate channel = within(fit, header->shape(d_format).pad);
        d_found = {*header, std::nullopt, d_time + slot + channel.first, channel, 0, spread};
    } else
        d_search = peak + 1;
    return true;
}

//! Reads the header as each of the lengths that it may have; false if it needs more samples.
bool frame_decoder::try_headers(size_t slot, const tap_estimate& channel,
                                std::optional<frame_header>& header)
{
    const size_t start = slot + channel.first;
    for (size_t blocks : {frame_format::header_blocks(false), frame_format::header_blocks(true),
                          frame_format::longest_header_blocks}) {
        if (start + extent(header_layout(blocks), channel) > d_buffer.size())
            return false;
        header = read_header(&d_buffer[start], channel, blocks);
        if (header || !frame_coder::is_marked(d_header_symbols.data()))
            break;
    }
    return true;
}

block_layout frame_decoder::header_layout(size_t blocks) const
{
    return {d_format.slot_samples(), frame_format::header_symbols + d_format.pad, blocks,
            frame_format::header_symbols};
}

void frame_decoder::equalise(const cf* x, const tap_estimate& channel,
                             const block_layout& layout, std::vector<cf>& symbols)
{
    symbols.resize(layout.symbols());
    d_equaliser->run(channel.taps, channel.noise, x + layout.first, layout.pitch, layout.count,
                     layout.size, symbols.data());
}

//! Starts the phase tracker at the preamble, and takes it through the header's symbols.
void frame_decoder::track_header(const cf* x, const tap_estimate& channel)
{
    // Estimated taps hold the preamble's phase already, but taps that were given need not.
    const auto& received = d_correlator.taps(x, channel.taps.size());
    std::complex<double> match = 0;
    for (size_t k = 0; k < received.size(); k++)
        match += std::complex<double>(received[k]) *
                 std::conj(std::complex<double>(channel.taps[k]));
    d_symbol_noise = std::pow(10.f, -channel.snr_db() / 10);
    d_tracker.start(preamble_time(), std::arg(match),
                    d_symbol_noise / (2 * frame_format::slot_chips));

    const size_t n = d_header_symbols.size();
    d_tracker.track(d_header_symbols.data(), header_layout(n / frame_format::header_symbols),
                    constellation::at(0), d_symbol_noise);
    // Echoes leave more noise in a symbol than the SNR says.
    d_symbol_noise = std::max(d_symbol_noise, bpsk_noise(d_header_symbols.data(), n));
}

std::optional<frame_header> frame_decoder::read_header(const cf* x, const tap_estimate& channel,
                                                       size_t blocks)
{
    equalise(x, channel, header_layout(blocks), d_header_symbols);
    if (d_options.track_phase)
        track_header(x, channel);
    const auto header = d_coder.decode_header(d_header_symbols.data(), blocks);
    if (!header)
        return std::nullopt;
    // The longest header starts as the coded one does, so its start may be enough.
    const frame_shape shape = header->shape(d_format);
    const bool fits =
        shape.header_blocks >= blocks && (shape.header_blocks > 1) == (blocks > 1);
    return fits && shape.is_allowed() ? header : std::nullopt;
}

void frame_decoder::read_body(const cf* x, const tap_estimate& channel,
                              const constellation& modulation, const frame_shape& shape)
{
    equalise(x, channel, layout_of(shape), d_symbols);
    if (d_options.track_phase)
        d_tracker.track(d_symbols.data(), layout_of(shape), modulation, d_symbol_noise);
}

void frame_decoder::decode_body(const cf* x, decoded_frame& frame, bool taps_are_true)
{
    const frame_header& header = frame.header;
    const block_layout layout = layout_of(header.shape(d_format));
    const size_t n = layout.symbols();
    if (header.code->ldpc_data_bits) {
        d_sinrs.resize(n);
        d_equaliser->sinrs(d_sinrs.data(), layout.size);
        for (size_t i = layout.size; i < n; i += layout.size)
            std::copy_n(d_sinrs.data(), layout.size, &d_sinrs[i]);
    }
    frame.payload = d_coder.decode_body(header, d_symbols.data(), d_sinrs.data(), n);
    frame.cfo = d_options.track_phase ? float(d_tracker.cfo()) : 0;

    const bool follows = d_options.track_taps && !taps_are_true;
    if (frame.payload || !(follows || d_options.iterative))
        return;
    // Where the last frame found nothing to follow, a few passes that only cancel ISI may do.
    if (follows && d_is_still && header.code->ldpc_data_bits && d_options.iterative &&
        frame.channel.taps.size() > 1) {
        d_linear_symbols = d_symbols;
        frame.payload =
            d_turbo.run({x, frame.channel, header, layout, preamble_time(),
                         d_options.track_phase ? &d_tracker : nullptr, false, d_sinrs.data()},
                        d_options, *d_equaliser, d_coder, d_symbols);
        if (frame.payload)
            return;
        d_symbols.swap(d_linear_symbols);
    }
    if (follows && !d_options.track_phase) {
        track_header(x, frame.channel);
        d_tracker.track(d_symbols.data(), layout, *header.modulation, d_symbol_noise);
    }
    const bool has_phases = follows || d_options.track_phase;
    frame.payload = d_turbo.run({x, frame.channel, header, layout, preamble_time(),
                                 has_phases ? &d_tracker : nullptr, follows, nullptr},
                                d_options, *d_equaliser, d_coder, d_symbols);
    if (!follows)
        return;
    frame.speed = float(d_turbo.tracker().speed());
    d_is_still =
        frame.speed < still_speed && (d_options.track_phase || d_tracker.phase_at(0) == 0);
    if (frame.payload && d_options.track_phase) {
        const double time = double(layout.time_of(n - 1)) - preamble_time();
        frame.cfo = float(d_turbo.tracker().phase_at(time) / (2 * M_PI * time));
    }
}

float frame_decoder::evm(const decoded_frame& frame)
{
    const constellation& modulation = *frame.header.modulation;
    const size_t n = frame.header.shape(d_format).symbols();
    const bytes bits = frame.payload
                           ? d_coder.encode_body(frame.header, frame.payload->data(), n)
                           : modulation.decide(d_symbols.data(), n);
    std::vector<cf> sent(n);
    modulation.map(bits.data(), sent.data(), n);
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += std::norm(d_symbols[i] - sent[i]);
    return float(sum / double(n));
}

} // namespace gr::beamlink::kernels
