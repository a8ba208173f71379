#include "kernels/phy/frame_decoder.h"

#include <algorithm>
#include <utility>

namespace gr::beamlink::kernels
{
namespace
{

constexpr float still_speed = 1e-5f;
// Below this, symbols that have not been decoded are too unsure to measure the taps by. A try
// that follows the taps and still fails then leaves worse LLRs than it began with.
constexpr float min_blind_sinr_db = 3;
// No header of version 3 can be read below the first SNR, and noise that triggers the search is
// mostly weaker. Copies that add up to the second SNR and still fail are no header at all.
constexpr float min_header_snr_db = -11, ample_header_snr_db = 16;

//! The mean squared distance of BPSK or QPSK symbols from their nearest points.
float decision_noise(const std::vector<cf>& symbols, const constellation& modulation)
{
    const float re = modulation.half_step(), im = modulation.bits() == 1 ? 0 : re;
    float sum = 0;
    for (cf x : symbols)
        sum += std::norm(x - cf(std::copysign(re, x.real()), std::copysign(im, x.imag())));
    return sum / float(symbols.size());
}

block_layout layout_of(const frame_shape& shape)
{
    return {shape.body_offset, shape.block + shape.pad, shape.blocks, shape.block};
}

//! The samples from a frame's start to the end of these blocks' last echo.
size_t extent(const block_layout& layout, const tap_estimate& channel)
{
    return layout.time_of(layout.symbols() - 1) + channel.delays();
}

tap_estimate within(tap_estimate fit, size_t pad)
{
    keep_strongest(fit, pad + 1);
    return fit;
}

} // namespace

frame_decoder::frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code,
                             const receiver_options& options, size_t chains)
    : d_format(format), d_options(options), d_preambles(format), d_correlator(format.guard),
      d_equaliser(options.iterative ? equaliser::make_with_fft() : equaliser::make()),
      d_coder(std::move(code)), d_tracker(options.track_phase), d_chains(chains),
      d_buffer(chains)
{
}

void frame_decoder::start_numbers(uint32_t first, unsigned address)
{
    d_last_sequences[address] = first;
    d_coder.forget_all(address);
}

void frame_decoder::push(uint64_t time, const cf* const* samples, size_t n)
{
    append(time, samples, d_chains, n);
}

void frame_decoder::push_stream(uint64_t time, const cf* samples, size_t n)
{
    append(time, &samples, 1, n);
}

void frame_decoder::append(uint64_t time, const cf* const* samples, size_t chains, size_t n)
{
    if (time != d_time + d_buffer.size() || chains != d_buffer.chains()) {
        d_buffer.drop(d_buffer.size());
        if (chains != d_buffer.chains())
            d_buffer = sample_queue(chains);
        d_found.reset();
        d_preambles.restart();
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
        if (!find_header())
            return std::nullopt;

    const frame_header& header = d_found->header;
    const size_t start = d_found->time - d_time;
    const frame_shape shape = header.shape(d_format);
    const size_t end = start + extent(layout_of(shape), d_found->channel);
    const bool lacks_only_echo = d_has_ended && end <= d_buffer.size() + d_format.guard;
    if (end > d_buffer.size() && !lacks_only_echo)
        return std::nullopt;
    const size_t silence = end - std::min(end, d_buffer.size());
    d_buffer.append_silence(silence);
    const chain_samples x = whitened(d_buffer.from(start), d_found->channel, end - start);
    read_body(x, d_found->channel, *header.modulation, shape);
    decode_body(x, *d_found);
    d_search = end;
    if (silence) {
        d_buffer.drop(d_buffer.size());
        d_search = 0;
    }
    return std::exchange(d_found, std::nullopt);
}

std::optional<decoded_frame> frame_decoder::finish()
{
    d_has_ended = true;
    auto frame = next();
    d_has_ended = false;
    return frame;
}

//! Sets d_found, or moves d_search past a false start; false if it needs more samples.
bool frame_decoder::find_header()
{
    const auto found = d_preambles.find(d_buffer, d_search);
    if (!found)
        return false;
    tap_estimate fit = fit_slot(d_correlator, d_format, d_buffer.from(found->slot));
    drop_insignificant(fit);
    const size_t spread = delay_spread(fit);

    std::optional<frame_header> header;
    // The body may have a longer pad than the header. Its long blocks overlap only a little.
    const bool tries_longer = spread > d_format.pad && d_options.tries_again();
    for (int attempt = 0; !header && attempt <= int(tries_longer); attempt++) {
        tap_estimate channel = within(fit, attempt ? spread : d_format.pad);
        const size_t start = found->slot + channel.first;
        candidate frame{d_buffer.from(start), d_buffer.size() - start, std::move(channel)};
        header = try_headers(frame);
        if (frame.needs_more && !d_has_ended)
            return false;
    }
    d_preambles.restart();
    d_search = found->peak + 1;
    const bool is_for_others =
        header && d_address && header->address && header->address != d_address;
    if (!header || is_for_others || header->streams > 1)
        return true;
    d_expects_short_new_header =
        header->version() == 3 && header->copies == frame_header::copy_counts[0];
    complete_numbers(*header);
    const tap_estimate channel = within(fit, header->shape(d_format).pad);
    d_found = {*header, d_time + found->slot + channel.first, channel, spread};
    return true;
}

//! Reads the header as each of the versions and lengths that it may have.
std::optional<frame_header> frame_decoder::try_headers(candidate& frame)
{
    const float snr_db = frame.channel.snr_db();
    std::optional<frame_header> header;
    // Most headers are of the last one's kind. The CRC makes the order of the tries immaterial.
    if (d_expects_short_new_header && snr_db > min_header_snr_db &&
        (header = read_new_header(frame, frame_header::copy_counts[0])))
        return header;
    for (size_t blocks : {frame_format::header_blocks(false), frame_format::header_blocks(true),
                          frame_format::longest_header_blocks}) {
        header = read_old_header(frame, blocks);
        if (header || frame.needs_more)
            return header;
        if (!frame_coder::is_marked(d_header_symbols.data()))
            break;
    }
    if (!(snr_db > min_header_snr_db))
        return std::nullopt;
    for (size_t copies : frame_header::copy_counts) {
        header = read_new_header(frame, copies);
        if (header || frame.needs_more ||
            snr_db + 10 * std::log10(float(copies)) > ample_header_snr_db)
            break;
    }
    return header;
}

std::optional<frame_header> frame_decoder::read_header(const cf* x, const tap_estimate& channel,
                                                       const frame_header& expected)
{
    const frame_shape shape = expected.shape(d_format);
    candidate frame{x, shape.samples - channel.first, channel};
    auto header = expected.version() == 3 ? read_new_header(frame, shape.header_blocks)
                                          : read_old_header(frame, shape.header_blocks);
    if (header)
        complete_numbers(*header);
    return header;
}

//! Leaves the blocks' symbols in d_header_symbols, unless the frame lacks their samples.
bool frame_decoder::equalise_header(candidate& frame, const block_layout& layout)
{
    const size_t n = extent(layout, frame.channel);
    if ((frame.needs_more = n > frame.samples))
        return false;
    const chain_samples x = whitened(frame.x, frame.channel, n);
    equalise(x, frame.channel, layout, d_header_symbols);
    d_header_layout = layout;
    if (d_options.track_phase && layout.first == d_format.slot_samples())
        start_tracking(x, frame.channel);
    if (d_options.track_phase)
        track_header();
    return true;
}

std::optional<frame_header> frame_decoder::read_old_header(candidate& frame, size_t blocks)
{
    constexpr size_t size = frame_format::header_symbols;
    if (!equalise_header(frame, {d_format.slot_samples(), size + d_format.pad, blocks, size}))
        return std::nullopt;
    const auto header = d_coder.decode_old_header(d_header_symbols.data(), blocks);
    if (!header)
        return std::nullopt;
    // The longest header starts as the coded one does, so its start may be enough.
    const frame_shape shape = header->shape(d_format);
    const bool fits =
        shape.header_blocks >= blocks && (shape.header_blocks > 1) == (blocks > 1);
    return fits && shape.is_allowed() ? header : std::nullopt;
}

//! Reads a header of version 3 from its first copies, which may be fewer than it has.
std::optional<frame_header> frame_decoder::read_new_header(candidate& frame, size_t copies)
{
    constexpr size_t size = frame_header::first_symbols;
    const size_t first = d_format.slot_samples(), pitch = size + d_format.pad;
    if (!equalise_header(frame, {first, pitch, copies, size}))
        return std::nullopt;
    auto header = d_coder.decode_new_header(d_header_symbols);
    if (!header || header->copies < copies)
        return std::nullopt;
    if (const size_t further = header->segments.size() - 1) {
        const size_t own = frame_header::further_symbols(further);
        if (!equalise_header(frame, {first + header->copies * pitch, own + d_format.pad,
                                     header->copies, own}) ||
            !d_coder.decode_further(d_header_symbols, *header))
            return std::nullopt;
    }
    return header->shape(d_format).is_allowed() ? header : std::nullopt;
}

//! Version 3 transmits 16 bits of each sequence number. The full number is the one nearest to
//! the last.
void frame_decoder::complete_numbers(frame_header& header)
{
    std::optional<uint32_t>& last = d_last_sequences[d_address];
    for (segment& part : header.segments) {
        if (header.version() == 3 && last)
            part.sequence = *last + int16_t(part.sequence - *last);
        last = part.sequence;
    }
}

//! The first n samples as the channel's taps describe them.
chain_samples frame_decoder::whitened(chain_samples x, const tap_estimate& channel, size_t n)
{
    return x.chains == 1 ? x : channel.whitening.apply(x, n, d_whitened);
}

void frame_decoder::equalise(chain_samples x, const tap_estimate& channel,
                             const block_layout& layout, std::vector<cf>& symbols)
{
    symbols.resize(layout.symbols());
    d_equaliser->run(channel.taps, channel.noise, x + layout.first, layout.pitch, layout.count,
                     layout.size, symbols.data());
}

//! Starts the phase tracker at the preamble.
void frame_decoder::start_tracking(chain_samples x, const tap_estimate& channel)
{
    // Estimated taps hold the preamble's phase already, but taps that were given need not.
    const size_t delays = channel.delays();
    std::complex<double> match = 0;
    for (size_t c = 0; c < x.chains; c++) {
        const auto& received = d_correlator.taps(x.chain(c), delays);
        for (size_t k = 0; k < delays; k++)
            match += std::complex<double>(received[k]) *
                     std::conj(std::complex<double>(channel.taps[c * delays + k]));
    }
    d_symbol_noise = std::pow(10.f, -channel.snr_db() / 10);
    d_tracker.start(preamble_time(), std::arg(match),
                    d_symbol_noise / (2 * frame_format::slot_chips));
}

//! Takes the phase tracker through the header's symbols that were equalised last.
void frame_decoder::track_header()
{
    const bool is_old = d_header_layout.first == d_format.slot_samples() &&
                        d_header_layout.size == frame_format::header_symbols;
    const constellation& modulation = constellation::named(is_old ? "bpsk" : "qpsk");
    d_tracker.track(d_header_symbols.data(), d_header_layout, modulation, d_symbol_noise);
    // Echoes leave more noise in a symbol than the SNR says.
    d_symbol_noise = std::max(d_symbol_noise, decision_noise(d_header_symbols, modulation));
}

void frame_decoder::read_body(chain_samples x, const tap_estimate& channel,
                              const constellation& modulation, const frame_shape& shape)
{
    equalise(x, channel, layout_of(shape), d_symbols);
    if (d_options.track_phase)
        d_tracker.track(d_symbols.data(), layout_of(shape), modulation, d_symbol_noise);
}

void frame_decoder::decode_body(chain_samples x, decoded_frame& frame, bool taps_are_true)
{
    const frame_header& header = frame.header;
    const block_layout layout = layout_of(header.shape(d_format));
    const size_t n = layout.symbols();
    d_sinrs.resize(header.code->is_ldpc() ? n : layout.size);
    d_equaliser->sinrs(d_sinrs.data(), layout.size);
    for (size_t i = layout.size; i < d_sinrs.size(); i += layout.size)
        std::copy_n(d_sinrs.data(), layout.size, &d_sinrs[i]);
    float errors = 0;
    for (size_t i = 0; i < layout.size; i++)
        errors += 1 / d_sinrs[i];
    frame.sinr_db = 10 * std::log10(float(layout.size) / errors);
    frame.cfo = d_options.track_phase ? float(d_tracker.cfo()) : 0;

    const bool follows = d_options.track_taps && !taps_are_true;
    if (!d_coder.decode_body(header, d_symbols.data(), d_sinrs.data(), n) &&
        (follows || d_options.iterative)) {
        const bool may_mislead = header.code->is_nr() && frame.sinr_db < min_blind_sinr_db;
        if (may_mislead)
            d_coder.trust_this_try();
        try_again(x, frame, follows);
    }
    frame.outcomes = d_coder.finish_body(header, n);
}

void frame_decoder::try_again(chain_samples x, decoded_frame& frame, bool follows)
{
    const frame_header& header = frame.header;
    const block_layout layout = layout_of(header.shape(d_format));
    // Where the last frame found nothing to follow, a few passes that only cancel ISI may do.
    if (follows && d_is_still && header.code->is_ldpc() && d_options.iterative &&
        frame.channel.delays() > 1) {
        d_linear_symbols = d_symbols;
        if (d_turbo.run({x, frame.channel, header, layout, preamble_time(),
                         d_options.track_phase ? &d_tracker : nullptr, false, d_sinrs.data()},
                        d_options, *d_equaliser, d_coder, d_symbols))
            return;
        d_symbols.swap(d_linear_symbols);
    }
    if (follows && !d_options.track_phase) {
        start_tracking(x, frame.channel);
        track_header();
        d_tracker.track(d_symbols.data(), layout, *header.modulation, d_symbol_noise);
    }
    const bool has_phases = follows || d_options.track_phase;
    const bool is_whole = d_turbo.run({x, frame.channel, header, layout, preamble_time(),
                                       has_phases ? &d_tracker : nullptr, follows, nullptr},
                                      d_options, *d_equaliser, d_coder, d_symbols);
    if (!follows)
        return;
    frame.speed = float(d_turbo.tracker().speed());
    d_is_still =
        frame.speed < still_speed && (d_options.track_phase || d_tracker.phase_at(0) == 0);
    if (is_whole && d_options.track_phase) {
        const double time = double(layout.time_of(layout.symbols() - 1)) - preamble_time();
        frame.cfo = float(d_turbo.tracker().phase_at(time) / (2 * M_PI * time));
    }
}

float frame_decoder::evm(const decoded_frame& frame)
{
    const constellation& modulation = *frame.header.modulation;
    const size_t n = frame.header.shape(d_format).symbols();
    std::vector<const uint8_t*> payloads;
    for (const segment_outcome& outcome : frame.outcomes)
        if (outcome.payload)
            payloads.push_back(outcome.payload->data());
    // Such frames often fail far below their MCS, where the nearest points say nothing.
    if (payloads.size() < frame.outcomes.size() && frame.header.code->is_nr())
        return NAN;
    const bytes bits = payloads.size() == frame.outcomes.size()
                           ? d_coder.encode_body(frame.header, payloads.data(), n)
                           : modulation.decide(d_symbols.data(), n);
    std::vector<cf> transmitted(n);
    modulation.map(bits.data(), transmitted.data(), n);
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += std::norm(d_symbols[i] - transmitted[i]);
    return float(sum / double(n));
}

} // namespace gr::beamlink::kernels
