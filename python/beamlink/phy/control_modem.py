"""The control PHY: the convolutional code in QPSK, or in BPSK spread by 1 to 16, behind a sync word.

It handles two short frames a period, so NumPy is fast enough.
"""

import hashlib
import math
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _native
from ..common.shapes import Complexes, Integers, Reals
from . import rake
from .combining import eigenbeams, toward_sequence, usable
from .tones import without_tones

QPSK = 0  # in place of a spreading factor: two code bits share a symbol
SPREADS: tuple[int, ...] = (QPSK, 1, 2, 4, 8, 16)
SYNC_CHIPS = 256  # for each unit of spreading
_HALF = 2048  # the sync word repeats after this, so that it shows at any CFO
_CRC_BYTES = 4
_FOUND, _KEPT = 13.0, 9.0  # a tap's power, over the error of its estimate
_PHASE_BITS = 32
# Its fingers disturb each other, and only the spreading holds that down.
_FINGERS, _MIN_RAKE_SPREAD = 6, 4
# A frame of the widest spread is long enough for a free clock to drift by over a symbol in it.
_SFOS = tuple(1e-6 * ppm for ppm in (0, 20, -20, 40, -40, 60, -60, 80, -80, 100, -100))


class Reception(NamedTuple):
    """All but `payload` is None if the CRC failed."""

    payload: bytes | None
    taps: Complexes | None = None  # by delay from the first sample, at the frame's middle
    frequency: float = 0.0  # the CFO that was left, in cycles a symbol
    sinr_db: float = 0.0  # of a chip, behind the equaliser


def frame_symbols(size: int, spread: int) -> int:
    if spread == QPSK:
        return SYNC_CHIPS + _code_bits(size) // 2
    return spread * (SYNC_CHIPS + _code_bits(size))


def modulate(payload: bytes, spread: int) -> Complexes:
    bits = _native.conv_encode(payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "little"))
    signs = 1 - 2 * bits[_interleaver(len(bits))].astype(np.float32)
    body = signs.view(np.complex64) * 0.5**0.5 if spread == QPSK else np.repeat(signs, spread)
    return np.concatenate([_sync(spread), body * _code(len(body))])


def demodulate(
    samples: Complexes,
    size: int,
    spread: int,
    sfos: Sequence[float] = (0.0,),
    expected: int | None = None,
) -> Reception | None:
    """Of a frame that lies wholly within the samples. None if its sync word is not there.

    The samples of several RF chains, [chains, n], are first combined toward the sync word,
    and the taps show the path at the `expected` sample if that is strong.
    Each of `sfos`, a share of the symbol rate, is tried until the CRC passes, and then a RAKE
    receiver that follows the channel.
    """
    from scipy import fft

    sync, total = _sync(spread), frame_symbols(size, spread)
    reach = samples.shape[-1] - total
    if (combined := toward_sequence(usable(samples), sync, reach, expected)) is None:
        return None
    samples = without_tones(combined[0])
    timed = samples if combined[1] is combined[0] else without_tones(combined[1])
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
            return _measured(timed, payload, spread, soft, phases)
    if spread >= _MIN_RAKE_SPREAD:
        chips = np.concatenate([sync, _code(total - len(sync))])
        fingers = np.argsort(-powers)[:_FINGERS]
        soft, weights, phases = rake.follow(samples, fingers, chips, spread, SYNC_CHIPS)
        if payload := _decoded(soft.real * weights, size):
            return _measured(timed, payload, spread, soft, phases)
    return Reception(None)


def _decoded(soft: Reals, size: int) -> bytes | None:
    llrs = np.empty(len(soft))
    llrs[_interleaver(len(soft))] = soft
    data = _native.conv_decode(llrs)
    is_good = zlib.crc32(data[:size]).to_bytes(_CRC_BYTES, "little") == data[size:]
    return data[:size] if is_good else None


def scan(
    samples: Complexes, size: int, guard: int, max_frequency: float
) -> Iterator[tuple[int, Reception]]:
    """The whole frames of the widest spread, at any time, CFO and SFO, the latest first.

    With each comes the sample that its delays count from, which is a guard before its start.
    """
    length = frame_symbols(size, SPREADS[-1]) + 2 * guard
    for stream in eigenbeams(samples):
        has_decoded = False
        for start, cfo in _find_syncs(stream, max_frequency):
            padded = np.concatenate([np.zeros((*samples.shape[:-1], guard)), samples], axis=-1)
            part = padded[..., max(start, 0) :][..., :length]
            if start >= 0 and part.shape[-1] == length:
                reception = demodulate(_shifted(part, -cfo), size, SPREADS[-1], _SFOS)
                if reception:
                    has_decoded |= reception.payload is not None
                    yield start - guard, reception._replace(frequency=reception.frequency + cfo)
        if has_decoded:
            return


def _find_syncs(samples: Complexes, max_frequency: float) -> Iterator[tuple[int, float]]:
    """The start and the CFO of each sync word of the widest spread, the latest first.

    Its two halves give the time roughly, and the CFO up to whole cycles a half (Schmidl and Cox).
    A search over those cycles, on the halves' sum, gives the rest.
    """
    from scipy import fft

    if len(samples) < 3 * _HALF or not samples.any():
        return
    samples, stride = without_tones(usable(samples)), 64
    samples = samples - samples.mean()
    products = samples[_HALF:] * samples[:-_HALF].conj()
    products = products[: len(products) // stride * stride].reshape(-1, stride).astype(complex)
    window = np.ones(_HALF // stride)
    sums = np.convolve(products.sum(axis=1), window, "valid")
    spreads = np.convolve(np.sum(np.abs(products) ** 2, axis=1), window, "valid")
    # A stretch of emulated silence holds nothing but the mean, which was taken out.
    scores = np.abs(sums) ** 2 / np.maximum(spreads, max(1e-3 * spreads.max(), 1e-300))
    places: list[int] = []
    while len(places) < 6 and scores[place := int(np.argmax(scores))] > 8:
        places.append(place)
        scores[max(place - 2 * len(window), 0) : place + 2 * len(window)] = 0
    cycles = np.arange(-math.ceil(max_frequency * _HALF), math.ceil(max_frequency * _HALF) + 1)
    matched = fft.fft(_sync(SPREADS[-1])[:_HALF]).conj()
    for place in sorted(places, reverse=True):
        fraction, start = float(np.angle(sums[place])) / (2 * np.pi * _HALF), place * stride
        halves = _shifted(samples[start : start + 2 * _HALF], -fraction).reshape(2, -1)
        spectrum = fft.fft(halves.sum(axis=0))
        powers = np.abs(fft.ifft(spectrum[(np.arange(_HALF) + cycles[:, None]) % _HALF] * matched))
        row, lag = np.unravel_index(np.argmax(powers), powers.shape)
        if powers[row, lag] ** 2 > 22 * np.mean(powers**2):
            lag = (lag + _HALF // 2) % _HALF - _HALF // 2
            yield start + int(lag), fraction + float(cycles[row]) / _HALF


def _shifted(samples: Complexes, frequency: float) -> Complexes:
    turns = np.exp(2j * np.pi * frequency * np.arange(samples.shape[-1]))
    return (samples * turns).astype(np.complex64)


def _measured(
    samples: Complexes, payload: bytes, spread: int, soft: Complexes, phases: Reals
) -> Reception:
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


def _phases(soft: Complexes, order: int) -> Reals:
    """The carrier's, from the power that takes the data off the symbols. It is 0 at the sync word."""
    starts = np.arange(0, len(soft), _PHASE_BITS)
    squares = soft.astype(complex) ** 2
    plain = squares if order == 2 else -(squares**2) / np.maximum(np.abs(squares), 1e-30)
    sums = np.convolve(np.add.reduceat(plain, starts), np.ones(3))[1:-1]
    multiples = np.unwrap(np.concatenate([[0], np.angle(sums)]))[1:]
    return np.interp(np.arange(len(soft)), starts + _PHASE_BITS / 2, multiples / order)


def _resampled(spectrum: Complexes, total: int, sfo: float, still: float) -> Complexes:
    """Symbols that come later by `sfo` each, counted from symbol `still`."""
    from scipy import fft

    if not sfo:
        return fft.ifft(spectrum)[:total]
    lates, symbols = np.round(4 * sfo * (np.arange(total) - still)) / 4, np.empty(total, complex)
    for late in np.unique(lates):
        ramp = np.exp(2j * np.pi * late * fft.fftfreq(len(spectrum)))
        symbols[lates == late] = fft.ifft(spectrum * ramp)[:total][lates == late]
    return symbols


def _correlate(samples: Complexes, known: Complexes | Reals, reach: int) -> Complexes:
    from scipy import fft

    length = fft.next_fast_len(len(samples))
    matches = fft.ifft(fft.fft(samples, length) * fft.fft(known, length).conj())
    return matches[: reach + 1] / len(known)


def _code_bits(size: int) -> int:
    return 2 * (8 * (size + _CRC_BYTES) + 6)


@lru_cache(16)
def _interleaver(count: int) -> Integers:
    stride = next(n for n in range(math.isqrt(count), count) if math.gcd(n, count) == 1)
    return np.arange(count) * stride % count


@lru_cache(16)
def _chips(count: int) -> Reals:
    stream = np.frombuffer(hashlib.shake_128(b"beamlink").digest(-(-count // 8)), np.uint8)
    return 1 - 2 * np.unpackbits(stream, count=count, bitorder="little").astype(np.float32)


def _sync(spread: int) -> Reals:
    return np.resize(_chips(_HALF), SYNC_CHIPS * (spread or 1))


def _code(count: int) -> Reals:
    return _chips(_HALF + count)[_HALF:]
