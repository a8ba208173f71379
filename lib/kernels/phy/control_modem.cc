#include "kernels/phy/control_modem.h"

#include "kernels/phy/fft.h"
#include <numeric>
#include <zlib.h>

namespace gr::beamlink::kernels
{
namespace
{

using samples = aligned_vector<cf>;

// Thresholds on a tap's power over the error of its estimate: for detecting a frame, and for
// equalising the tap.
constexpr float found_over_error = 13, kept_over_error = 9;
// No bin of noise or of a spread frame has this many times the mean power, even behind echoes.
constexpr float tone_over_mean = 80;
// A tone leaks into its neighbours, so all bins this far over the median go with it.
constexpr float leak_over_median = 12;
constexpr size_t phase_symbols = 32, rake_symbols = 16;
// A RAKE's fingers disturb each other, and only the spreading holds that down.
constexpr size_t rake_fingers = 6, min_rake_spread = 4;

double energy_of(const cf* x, size_t n)
{
    return std::accumulate(x, x + n, 0., [](double sum, cf v) { return sum + std::norm(v); });
}

//! Samples, padded to a transform's size and with their tones notched, and their spectrum.
struct notched {
    notched(const fft& transform, const cf* x, size_t n)
        : time(transform.size()), spectrum(transform.size())
    {
        std::transform(x, x + n, time.begin(),
                       [](cf v) { return std::norm(v) < 1e24f ? v : 0; });
        transform.forward(time.data(), spectrum.data());
        std::vector<float> powers(spectrum.size());
        std::transform(spectrum.begin(), spectrum.end(), powers.begin(),
                       [](cf v) { return std::norm(v); });
        // By Parseval's theorem, the samples' energy is the mean power of a bin.
        const double mean = energy_of(time.data(), n);
        if (!(*std::max_element(powers.begin(), powers.end()) > tone_over_mean * mean))
            return;
        const auto median = powers.begin() + powers.size() / 2;
        std::nth_element(powers.begin(), median, powers.end());
        for (cf& bin : spectrum)
            bin = std::norm(bin) > leak_over_median * *median ? 0 : bin;
        transform.backward(spectrum.data(), time.data());
        for (cf& v : time)
            v /= float(time.size());
    }

    samples time, spectrum;
};

//! The first `count` taps behind a known sequence, from the spectrum of what was received.
std::vector<cf> taps_behind(const fft& transform, const samples& spectrum, samples known,
                            size_t count)
{
    const float scale = 1 / float(known.size() * transform.size());
    samples bins(transform.size());
    known.resize(transform.size());
    transform.forward(known.data(), bins.data());
    for (size_t i = 0; i < bins.size(); i++)
        bins[i] = scale * spectrum[i] * std::conj(bins[i]);
    transform.backward(bins.data(), known.data());
    return {known.begin(), known.begin() + count};
}

//! Place i on the air carries the code bit i times this, modulo the count.
size_t interleaver_stride(size_t count)
{
    size_t stride = size_t(std::sqrt(double(count)));
    while (std::gcd(stride, count) != 1)
        stride++;
    return stride;
}

bytes with_crc(bytes data)
{
    const uLong crc = crc32(0, data.data(), uInt(data.size()));
    for (size_t i = 0; i < control_format::crc_bytes; i++)
        data.push_back(uint8_t(crc >> (8 * i)));
    return data;
}

//! A frame's body after despreading, with a value and the carrier's phase for each symbol.
struct soft_body {
    std::vector<cf> values;
    std::vector<float> phases;
    std::vector<float> weights = {}; //!< how far to trust each value; empty if all alike
};

std::optional<bytes> decode(const control_format& format, bit_code& code, const soft_body& body)
{
    const size_t count = format.code_bits(), stride = interleaver_stride(count);
    std::vector<float> llrs(count);
    double sum = 0, usable = 0;
    for (size_t i = 0, at = 0; i < count; i++, at += stride - count * (at + stride >= count)) {
        const cf value = body.values[format.spread ? i : i / 2];
        const float llr = (format.spread || i % 2 == 0 ? value.real() : value.imag()) *
                          (body.weights.empty() ? 1 : body.weights[i]);
        if (std::isnormal(llr))
            llrs[at] = llr, sum += std::abs(llr), usable++;
    }
    bytes soft(count);
    const float scale = usable ? float(-usable / sum) : 0;
    for (size_t i = 0; i < count; i++)
        soft[i] = bit_code::quantise(scale * llrs[i]);
    const bytes data = code.decode(soft), payload(data.begin(), data.begin() + format.size);
    return with_crc(payload) == data ? std::optional(payload) : std::nullopt;
}

//! Returns the equalised symbols, resampled for `sfo` in steps of a quarter of a symbol.
samples resampled(const control_format& format, const fft& transform, const samples& spectrum,
                  double sfo)
{
    const size_t size = transform.size();
    samples symbols(size);
    if (sfo == 0) {
        transform.backward(spectrum.data(), symbols.data());
        return symbols;
    }
    const auto late = [&](size_t i) {
        return std::round(4 * sfo * (double(i) - double(format.sync_symbols()) / 2)) / 4;
    };
    samples turned(size), shifted(size);
    for (size_t i = 0; i < format.symbols(); i++) {
        if (i == 0 || late(i) != late(i - 1)) {
            const auto step = std::polar(1., 2 * M_PI * late(i) / double(size));
            auto turn = std::polar(1., -M_PI * late(i));
            for (size_t k = size / 2; k < size + size / 2; k++, turn *= step)
                turned[k % size] = spectrum[k % size] * cf(turn);
            transform.backward(turned.data(), shifted.data());
        }
        symbols[i] = shifted[i];
    }
    return symbols;
}

//! Sums the chips of `count` symbols, from the chip `first` on.
std::vector<cf> despread(const control_format& format, const cf* x, size_t first, size_t count)
{
    std::vector<cf> values(count);
    for (size_t i = 0, chip = first; i < count; i++)
        for (size_t k = 0; k < format.repeats(); k++, chip++)
            values[i] += x[chip] * format.chips[chip];
    return values;
}

//! Estimates the carrier's phase by raising the symbols to the power that removes their
//! modulation, and corrects it.
soft_body without_phase(std::vector<cf> values, bool is_qpsk)
{
    const size_t groups = (values.size() + phase_symbols - 1) / phase_symbols;
    std::vector<std::complex<double>> sums(groups + 2);
    for (size_t i = 0; i < values.size(); i++) {
        const std::complex<double> value = values[i], square = value * value;
        sums[1 + i / phase_symbols] +=
            is_qpsk ? -square * square / std::max(std::norm(value), 1e-30) : square;
    }
    // The phase is 0 at the sync word, and is unwrapped from there.
    std::vector<double> knots(groups);
    double multiple = 0;
    for (size_t g = 0; g < groups; g++) {
        const double angle = std::arg(sums[g] + sums[g + 1] + sums[g + 2]);
        multiple += std::remainder(angle - multiple, 2 * M_PI);
        knots[g] = multiple / (is_qpsk ? 4 : 2);
    }
    std::vector<float> phases(values.size());
    for (size_t i = 0; i < values.size(); i++) {
        const double place =
            std::clamp(double(i) / phase_symbols - 0.5, 0., double(groups - 1));
        const size_t g = size_t(place), next = std::min(g + 1, groups - 1);
        phases[i] = float(knots[g] + (place - double(g)) * (knots[next] - knots[g]));
        values[i] *= std::polar(1.f, -phases[i]);
    }
    return {std::move(values), std::move(phases)};
}

//! Each of `delays` has a finger, and each segment's decisions measure the taps for the next.
soft_body rake(const control_format& format, const cf* x, const std::vector<size_t>& delays)
{
    constexpr size_t known = control_format::sync_chips;
    const size_t count = known + format.code_bits();
    std::vector<std::vector<cf>> fingers;
    std::vector<cf> taps;
    for (size_t delay : delays) {
        const cf* own = fingers.emplace_back(despread(format, x + delay, 0, count)).data();
        taps.push_back(std::accumulate(own + known - 2 * rake_symbols, own + known, cf()) /
                       float(2 * rake_symbols));
    }
    const auto combined = [&](size_t i) {
        cf sum = 0;
        for (size_t f = 0; f < taps.size(); f++)
            sum += std::conj(taps[f]) * fingers[f][i];
        return sum;
    };
    soft_body body;
    float phase = 0;
    for (size_t start = known; start < count; start += rake_symbols) {
        const size_t end = std::min(start + rake_symbols, count);
        std::vector<cf> measured(taps.size());
        for (size_t i = start; i < end; i++) {
            const float sign = std::copysign(1 / float(end - start), combined(i).real());
            for (size_t f = 0; f < taps.size(); f++)
                measured[f] += sign * fingers[f][i];
        }
        cf turn = 0;
        for (size_t f = 0; f < taps.size(); f++) {
            const cf fresh = taps[f] + 0.7f * (measured[f] - taps[f]);
            turn += std::conj(taps[f]) * fresh;
            taps[f] = fresh;
        }
        phase += std::arg(turn);
        const float power = std::max(float(energy_of(taps.data(), taps.size())), 1e-30f);
        for (size_t i = start; i < end; i++) {
            body.values.push_back(combined(i) / power);
            body.phases.push_back(phase);
            body.weights.push_back(power);
        }
    }
    return body;
}

//! A frame that has been decoded is one long training sequence.
control_reception measure(const control_format& format, bit_code& code, const fft& transform,
                          const notched& timed, size_t taps, bytes payload,
                          const soft_body& body)
{
    const std::vector<cf> symbols = modulate_control(format, code, payload);
    samples known(symbols.begin(), symbols.end());
    const size_t count = body.values.size(), repeats = format.repeats();
    double power = 0, steps = 0, moment = 0, spread = 0;
    std::complex<double> last = 0;
    for (size_t i = 0, at = format.sync_symbols(); i < count; i++) {
        const std::complex<double> value =
            body.values[i] * std::conj(symbols[at]) * format.chips[at];
        power += std::norm(value);
        steps += i ? std::norm(value - last) : 0;
        last = value;
        const double place = double(i) - double(count - 1) / 2;
        moment += place * body.phases[i];
        spread += place * place;
        const cf turn = std::polar(1.f, body.phases[i]);
        for (size_t k = 0; k < repeats; k++)
            known[at++] *= turn;
    }
    // The noise is taken from the steps, or a change of the channel would pass for noise.
    const double noise = std::max(steps / double(count - 1) / 2, 1e-12);
    const double sinr = (power / double(count) - noise) / noise / double(repeats);
    return {std::move(payload), taps_behind(transform, timed.spectrum, std::move(known), taps),
            moment / spread / double(repeats) / (2 * M_PI),
            10 * std::log10(std::max(sinr, 1e-3))};
}

} // namespace

std::vector<cf> modulate_control(const control_format& format, bit_code& code,
                                 const bytes& payload)
{
    const bytes bits = code.encode(with_crc(payload));
    const size_t count = bits.size(), stride = interleaver_stride(count);
    std::vector<cf> symbols(format.chips, format.chips + format.symbols());
    size_t at = 0;
    const auto next_sign = [&] {
        const float sign = bits[at] ? -1 : 1;
        at += stride - count * (at + stride >= count);
        return sign;
    };
    for (size_t i = format.sync_symbols(); i < symbols.size();) {
        cf value = next_sign();
        if (!format.spread)
            value = cf(value.real(), next_sign()) * float(M_SQRT1_2);
        for (size_t k = 0; k < format.repeats(); k++)
            symbols[i++] *= value;
    }
    return symbols;
}

std::optional<control_reception> demodulate_control(const control_format& format,
                                                    bit_code& code, const cf* x,
                                                    const cf* timed, size_t n,
                                                    const std::vector<double>& sfos)
{
    if (n < format.symbols())
        return std::nullopt;
    const fft transform(fft::size_for(n));
    const notched received(transform, x, n);
    const size_t sync = format.sync_symbols(), delays = n - format.symbols() + 1;
    const std::vector<cf> taps =
        taps_behind(transform, received.spectrum, {format.chips, format.chips + sync}, delays);
    std::vector<size_t> strongest(delays);
    std::iota(strongest.begin(), strongest.end(), 0);
    const auto fingers = strongest.begin() + std::min(rake_fingers, delays);
    std::partial_sort(strongest.begin(), fingers, strongest.end(), [&](size_t a, size_t b) {
        return std::norm(taps[a]) > std::norm(taps[b]);
    });
    strongest.erase(fingers, strongest.end());
    const auto power = float(energy_of(&received.time[strongest[0]], sync) / double(sync));
    if (!(std::norm(taps[strongest[0]]) > found_over_error * power / float(sync)))
        return std::nullopt;

    // The MMSE equaliser, for samples that are scaled to a power of 1.
    const float scale = 1 / std::sqrt(power);
    samples kept(transform.size()), equalised(transform.size());
    for (size_t k = 0; k < delays; k++)
        if (std::norm(taps[k]) > kept_over_error * power / float(sync))
            kept[k] = scale * taps[k];
    const float noise = std::max(1 - float(energy_of(kept.data(), delays)), 0.02f);
    transform.forward(kept.data(), equalised.data());
    const float gain = scale / float(transform.size());
    for (size_t i = 0; i < equalised.size(); i++)
        equalised[i] = received.spectrum[i] * std::conj(equalised[i]) *
                       (gain / (std::norm(equalised[i]) + noise));

    const size_t count = (format.symbols() - sync) / format.repeats();
    for (size_t i = 0; i < sfos.size() + (format.spread >= min_rake_spread); i++) {
        soft_body body;
        if (i < sfos.size()) {
            const samples symbols = resampled(format, transform, equalised, sfos[i]);
            body = without_phase(despread(format, symbols.data(), sync, count), !format.spread);
        } else {
            body = rake(format, received.time.data(), strongest);
        }
        if (auto payload = decode(format, code, body))
            return measure(format, code, transform,
                           timed == x ? received : notched(transform, timed, n), delays,
                           std::move(*payload), body);
    }
    return control_reception{};
}

std::vector<cf> without_tones(const cf* x, size_t n)
{
    const notched result(fft(fft::size_for(n)), x, n);
    return {result.time.begin(), result.time.begin() + n};
}

} // namespace gr::beamlink::kernels
