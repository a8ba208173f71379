"""The control PHY: a sync word, then the convolutional code in QPSK, or BPSK spread by 1 to 16.

lib/kernels/phy/control_modem.cc modulates and decodes each frame. This file adds what is needed
less often: the search for a frame whose time and CFO are unknown, and the combining of RF chains.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _native
from ..common.shapes import Complexes, Reals
from .combining import eigenbeams, toward_sequence, usable

QPSK = 0  # in place of a spreading factor: two code bits share a symbol
SPREADS: tuple[int, ...] = (QPSK, 1, 2, 4, 8, 16)
SYNC_CHIPS = 256  # for each unit of spreading
_HALF = 2048  # the sync word repeats after this, so that it shows at any CFO
_CRC_BYTES = 4
# The SFOs to try, since a frame at the largest spreading factor can drift by over a symbol.
_SFOS = tuple(1e-6 * ppm for ppm in (0, 20, -20, 40, -40, 60, -60, 80, -80, 100, -100))


class Reception(NamedTuple):
    """A received control frame. If its CRC failed, `payload` is None and the rest means nothing."""

    payload: bytes | None
    taps: Complexes | None = None  # by delay from the first sample, at the frame's middle
    frequency: float = 0.0  # the CFO that was left, in cycles a symbol
    sinr_db: float = 0.0  # of a chip, behind the equaliser


def frame_symbols(size: int, spread: int) -> int:
    if spread == QPSK:
        return SYNC_CHIPS + _code_bits(size) // 2
    return spread * (SYNC_CHIPS + _code_bits(size))


def modulate(payload: bytes, spread: int) -> Complexes:
    return _native.modulate_control(payload, spread, _frame_chips(len(payload), spread))


def demodulate(
    samples: Complexes,
    size: int,
    spread: int,
    sfos: Sequence[float] = (0.0,),
    expected: int | None = None,
) -> Reception | None:
    """Decodes a frame that lies wholly within the samples. Returns None if no sync word is found.

    The samples of several RF chains, [chains, n], are first combined toward the sync word, and the
    taps show the path at the `expected` sample if that is strong. Each of `sfos`, a fraction of the
    symbol rate, is tried until the CRC passes, and then a RAKE receiver that tracks the channel.
    """
    chips, streams = _frame_chips(size, spread), (samples, samples)
    if samples.ndim > 1:
        sync, reach = chips[: SYNC_CHIPS * (spread or 1)], samples.shape[1] - len(chips)
        if (combined := toward_sequence(usable(samples), sync, reach, expected)) is None:
            return None
        streams = combined
    found = _native.demodulate_control(*streams, size, spread, chips, sfos)
    return found and Reception(*found)


def scan(
    samples: Complexes, size: int, guard: int, max_frequency: float
) -> Iterator[tuple[int, Reception]]:
    """Yields the frames of the largest spreading factor at any time, CFO and SFO, latest first.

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
    """Yields the start and CFO of each sync word of the largest spreading factor, latest first.

    The word's two halves give the rough time, and the CFO modulo one cycle per half (Schmidl and
    Cox). A search over the whole cycles, on the halves' sum, gives the rest.
    """
    from scipy import fft

    if len(samples) < 3 * _HALF or not samples.any():
        return
    samples, stride = _native.without_tones(samples), 64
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
    matched = fft.fft(_chips(_HALF)).conj()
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


def _code_bits(size: int) -> int:
    return 2 * (8 * (size + _CRC_BYTES) + 6)


def _chips(count: int) -> Reals:
    stream = np.frombuffer(hashlib.shake_128(b"beamlink").digest(-(-count // 8)), np.uint8)
    return 1 - 2 * np.unpackbits(stream, count=count, bitorder="little").astype(np.float32)


@lru_cache(32)
def _frame_chips(size: int, spread: int) -> Reals:
    """Returns the sync word, followed by the code that scrambles the frame's body."""
    sync = SYNC_CHIPS * (spread or 1)
    chips = _chips(_HALF + frame_symbols(size, spread) - sync)
    return np.concatenate([np.resize(chips[:_HALF], sync), chips[_HALF:]])
