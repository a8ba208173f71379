#include "kernels/phy/frame_decoder.h"

#include <algorithm>
#include <utility>

namespace gr::beamlink::kernels
{

// The share of the received power that one tap must have. Noise passes at 3 lags in 100,000,
// and the header's CRC then turns it away.
constexpr float trigger_share = 0.04f;
constexpr size_t search_lags = 256;

static float bpsk_noise(const cf* symbols, size_t n)
{
    float sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += std::norm(symbols[i] - std::copysign(1.f, symbols[i].real()));
    return sum / float(n);
}

frame_decoder::frame_decoder(const frame_format& format, std::unique_ptr<bit_code> code,
                             bool track_phase)
    : d_format(format), d_correlator(format.guard), d_equaliser(equaliser::make()),
      d_coder(std::move(code))
{
    if (track_phase)
        d_tracker.emplace();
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
    const size_t blocks = header.blocks(d_format);
    const size_t end = start + extent(d_found->channel, blocks, *header.code);
    if (end > d_buffer.size())
        return std::nullopt;
    read_body(&d_buffer[start], d_found->channel, *header.modulation, blocks, *header.code);
    d_found->payload = payload(header);
    d_found->cfo = cfo();
    d_search = end;
    return std::exchange(d_found, std::nullopt);
}

size_t frame_decoder::extent(const tap_estimate& channel, size_t blocks,
                             const coding& code) const
{
    return d_format.body_offset(code) + blocks * (d_format.block + d_format.pad) -
           d_format.pad + channel.taps.size() - 1;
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
    tap_estimate channel = fit_slot(d_correlator, d_format, &d_buffer[slot]);
    drop_insignificant(channel);
    keep_strongest(channel, d_format.pad + 1);

    const coding &uncoded = coding::named("none"), &conv = coding::named("conv");
    const size_t start = slot + channel.first;
    if (start + extent(channel, 0, uncoded) > d_buffer.size())
        return false;
    auto header = read_header(&d_buffer[start], channel, uncoded);
    if (!header && frame_coder::is_marked(d_header_symbols.data())) {
        if (start + extent(channel, 0, conv) > d_buffer.size())
            return false;
        header = read_header(&d_buffer[start], channel, conv);
    }
    if (header)
        d_found = decoded_frame{*header, std::nullopt, d_time + start, std::move(channel)};
    else
        d_search = peak + 1;
    return true;
}

void frame_decoder::start_tracking(const cf* x, const tap_estimate& channel)
{
    // Estimated taps hold the preamble's phase already, but taps that were given need not.
    const auto& received = d_correlator.taps(x, channel.taps.size());
    std::complex<double> match = 0;
    for (size_t k = 0; k < received.size(); k++)
        match += std::complex<double>(received[k]) *
                 std::conj(std::complex<double>(channel.taps[k]));
    d_symbol_noise = std::pow(10.f, -channel.snr_db() / 10);
    d_tracker->start(frame_format::golay_chips + d_format.guard / 2., std::arg(match),
                     d_symbol_noise / (2 * frame_format::slot_chips));
}

void frame_decoder::equalise(const cf* x, const tap_estimate& channel,
                             const block_layout& layout, const constellation& modulation,
                             cf* symbols)
{
    d_equaliser->run(channel.taps, channel.noise, x + layout.first, layout.pitch, layout.count,
                     layout.size, symbols);
    if (d_tracker)
        d_tracker->track(symbols, layout, modulation, d_symbol_noise);
}

std::optional<frame_header> frame_decoder::read_header(const cf* x, const tap_estimate& channel,
                                                       const coding& code)
{
    const constellation& bpsk = constellation::at(0);
    const block_layout layout{d_format.slot_samples(),
                              frame_format::header_symbols + d_format.pad, code.header_blocks,
                              frame_format::header_symbols};
    d_header_symbols.resize(layout.symbols());
    cf* const symbols = d_header_symbols.data();
    if (d_tracker)
        start_tracking(x, channel);
    equalise(x, channel, layout, bpsk, symbols);
    // Echoes leave more noise in a symbol than the SNR says.
    if (d_tracker)
        d_symbol_noise = std::max(d_symbol_noise, bpsk_noise(symbols, layout.symbols()));

    const auto header = d_coder.decode_header(symbols, code);
    if (header && (header->code->header_blocks != code.header_blocks ||
                   header->samples(d_format) > frame_format::max_frame_samples))
        return std::nullopt;
    return header;
}

void frame_decoder::read_body(const cf* x, const tap_estimate& channel,
                              const constellation& modulation, size_t blocks,
                              const coding& code)
{
    d_symbols.resize(blocks * d_format.block);
    equalise(
        x, channel,
        {d_format.body_offset(code), d_format.block + d_format.pad, blocks, d_format.block},
        modulation, d_symbols.data());
}

} // namespace gr::beamlink::kernels
