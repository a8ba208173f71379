"""The control modem in plain NumPy, as a twin of lib/kernels/phy/control_modem.cc."""

import hashlib
import math
import zlib

import numpy as np
from gnuradio.beamlink.phy.control_modem import QPSK, SYNC_CHIPS, Reception, frame_symbols
from scipy import fft

_HALF, _CRC_BYTES, _PHASE_BITS, _SEGMENT_BITS = 2048, 4, 32, 16
_FOUND, _KEPT, _FINGERS, _MIN_RAKE_SPREAD = 13.0, 9.0, 6, 4
# The two code bits of each content of the register, whose highest bit is the newest.
_OUTPUTS = np.array([[bin(n & p).count("1") % 2 for p in (0o133, 0o171)] for n in range(128)])


def convolved(data):
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").astype(int)
    return _OUTPUTS[np.convolve(bits, 2 ** np.arange(6, -1, -1))].ravel()


def viterbi(llrs):
    metrics, choices, registers = np.where(np.arange(64), -np.inf, 0), [], np.arange(128)
    for pair in llrs.reshape(-1, 2):
        both = (metrics[registers % 64] + (1 - 2 * _OUTPUTS) @ pair).reshape(64, 2)
        metrics = both.max(axis=1)
        choices.append(both.argmax(axis=1))
    state, bits = 0, []
    for choice in reversed(choices):
        bits.append(state >> 5)
        state = (2 * state + choice[state]) % 64
    return np.packbits(bits[::-1][:-6], bitorder="little").tobytes()


def modulate(payload, spread):
    bits = convolved(payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "little"))
    signs = 1 - 2 * bits[_interleaver(len(bits))].astype(np.float32)
    body = signs.view(np.complex64) * 0.5**0.5 if spread == QPSK else np.repeat(signs, spread)
    return np.concatenate([_sync(spread), body * _code(len(body))])


def demodulate(samples, size, spread, sfos=(0.0,)):
    sync, total = _sync(spread), frame_symbols(size, spread)
    reach = len(samples) - total
    head = samples[: len(sync) + reach]
    taps = _correlate(head, sync, reach)
    powers, peak = np.abs(taps) ** 2, int(np.argmax(np.abs(taps)))
    power = float(np.mean(np.abs(samples[peak : peak + len(sync)]) ** 2))
    if not powers[peak] > _FOUND * power / len(sync):
        return None
    taps = taps * (powers > _KEPT * power / len(sync)) / power**0.5
    noise = max(1 - float(np.sum(np.abs(taps) ** 2)), 0.02)
    length = fft.next_fast_len(len(samples))
    response = fft.fft(taps, length)
    spectrum = fft.fft(samples / power**0.5, length) * response.conj()
    spectrum /= np.abs(response) ** 2 + noise
    for sfo in sfos:
        chips = _resampled(spectrum, total, sfo, len(sync) / 2)[len(sync) :]
        soft = (chips * _code(len(chips))).reshape(-1, spread or 1).sum(axis=1)
        phases = _phases(soft, 4 if spread == QPSK else 2)
        soft = soft * np.exp(-1j * phases)
        if payload := _decoded(soft.view(float) if spread == QPSK else soft.real, size):
            return _measured(samples, payload, spread, soft, phases)
    if spread >= _MIN_RAKE_SPREAD:
        chips = np.concatenate([sync, _code(total - len(sync))])
        fingers = np.argsort(-powers)[:_FINGERS]
        soft, weights, phases = follow(samples, fingers, chips, spread, SYNC_CHIPS)
        if payload := _decoded(soft.real * weights, size):
            return _measured(samples, payload, spread, soft, phases)
    return Reception(None)


def _decoded(soft, size):
    llrs = np.empty(len(soft))
    llrs[_interleaver(len(soft))] = soft
    data = viterbi(llrs)
    is_good = zlib.crc32(data[:size]).to_bytes(_CRC_BYTES, "little") == data[size:]
    return data[:size] if is_good else None


def _measured(samples, payload, spread, soft, phases):
    """A frame that is known is one long training sequence."""
    transmitted, spread = modulate(payload, spread), spread or 1
    first = SYNC_CHIPS * spread
    values = soft * (transmitted[first::spread].conj() * _code(len(transmitted) - first)[::spread])
    # From the steps, as a change of the channel would pass for noise and widen the spreading.
    noise = max(float(np.mean(np.abs(np.diff(values)) ** 2)) / 2, 1e-12)
    sinr = (float(np.mean(np.abs(values) ** 2)) - noise) / noise / spread
    places = np.arange(len(phases)) - (len(phases) - 1) / 2
    slope = float(places @ phases / (places @ places)) / spread
    turns = np.repeat(np.exp(1j * np.concatenate([np.zeros(SYNC_CHIPS), phases])), spread)
    taps = _correlate(
        samples, (transmitted * turns).astype(np.complex64), len(samples) - len(transmitted)
    )
    return Reception(payload, taps, slope / (2 * np.pi), float(10 * np.log10(max(sinr, 1e-3))))


def _phases(soft, order):
    """The carrier's, from the power that takes the data off the symbols. It is 0 at the sync word."""
    starts = np.arange(0, len(soft), _PHASE_BITS)
    squares = soft.astype(complex) ** 2
    plain = squares if order == 2 else -(squares**2) / np.maximum(np.abs(squares), 1e-30)
    sums = np.convolve(np.add.reduceat(plain, starts), np.ones(3))[1:-1]
    multiples = np.unwrap(np.concatenate([[0], np.angle(sums)]))[1:]
    return np.interp(np.arange(len(soft)), starts + _PHASE_BITS / 2, multiples / order)


def _resampled(spectrum, total, sfo, still):
    """Symbols that come later by `sfo` each, counted from symbol `still`."""
    if not sfo:
        return fft.ifft(spectrum)[:total]
    lates, symbols = np.round(4 * sfo * (np.arange(total) - still)) / 4, np.empty(total, complex)
    for late in np.unique(lates):
        ramp = np.exp(2j * np.pi * late * fft.fftfreq(len(spectrum)))
        symbols[lates == late] = fft.ifft(spectrum * ramp)[:total][lates == late]
    return symbols


def _correlate(samples, known, reach):
    length = fft.next_fast_len(len(samples))
    matches = fft.ifft(fft.fft(samples, length) * fft.fft(known, length).conj())
    return matches[: reach + 1] / len(known)


def _interleaver(count):
    stride = next(n for n in range(math.isqrt(count), count) if math.gcd(n, count) == 1)
    return np.arange(count) * stride % count


def _chips(count):
    stream = np.frombuffer(hashlib.shake_128(b"beamlink").digest(-(-count // 8)), np.uint8)
    return 1 - 2 * np.unpackbits(stream, count=count, bitorder="little").astype(np.float32)


def _sync(spread):
    return np.resize(_chips(_HALF), SYNC_CHIPS * (spread or 1))


def _code(count):
    return _chips(_HALF + count)[_HALF:]


def follow(samples, delays, chips, spread, known_bits):
    """For each bit after the known ones, which are all +1: its value, its weight and its phase.

    Each of `delays` has a finger, and each segment's decisions measure the taps for the next.
    """
    rows = np.array([samples[delay : delay + len(chips)] for delay in delays])
    fingers = (rows * chips).reshape(len(delays), -1, spread).sum(axis=2).astype(complex)
    taps = fingers[:, known_bits - 2 * _SEGMENT_BITS : known_bits].mean(axis=1)
    values, weights, phases, phase = [], [], [], 0.0
    for start in range(known_bits, fingers.shape[1], _SEGMENT_BITS):
        segment = fingers[:, start : start + _SEGMENT_BITS]
        signs = np.sign((taps.conj() @ segment).real)
        fresh = taps + 0.7 * (segment @ signs / len(signs) - taps)
        phase += float(np.angle(np.vdot(taps, fresh)))
        taps, power = fresh, max(float(np.vdot(fresh, fresh).real), 1e-30)
        values.append(taps.conj() @ segment / power)
        weights += [power] * len(signs)
        phases += [phase] * len(signs)
    return np.concatenate(values), np.array(weights), np.array(phases)
