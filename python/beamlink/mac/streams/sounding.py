"""Channel sounding between two stations' RF chains, with one slot for each far chain.

The chains are calibrated, so what a station measures in receiving also holds for transmitting.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _native
from ...arrays.rf_chains import digital_weights, runs_of
from ...common.shapes import Complexes, unit
from ...phy.slots import Slots
from ...training.sounding import detect
from ..beam.side import Side

_FREQUENCIES = 32
_SLOT_CHIPS: int = _native.FrameFormat.slot_chips
# Weights are used about two periods after their sounding, so a sounding of that age shows what
# ageing costs.
HISTORY = 3


class ChainBeams:
    """The analogue weights through which an array's RF chains transmit and receive streams.

    The chains of a hybrid array take the given beams in turn, each on its own subarray. `key`
    identifies this set of beams. The weights are in the form that the radio takes.
    """

    def __init__(self, side: Side, beams: Sequence[Complexes], key: object) -> None:
        array, runs = side.array, runs_of(side.array.size, side.array.rf_chains)
        self.key = None if array.is_digital else key
        if array.is_digital:
            beams = [array.live.astype(complex)]
        split = sum(_unit_or_zero(run * beams[n % len(beams)]) for n, run in enumerate(runs))
        split = unit(np.asarray(split))
        self.tx_rows = len(runs) ** 0.5 * runs * unit(side.for_transmitting(split))
        self.rx_weights = unit(side.for_receiving(split))
        self.rx_gains = len(runs) ** 0.5 * digital_weights(self.rx_weights, len(runs)).conj()

    @property
    def slot_weights(self) -> Complexes:
        """The weights for a sounding's slots.

        A chain with no live element still gets nonzero ones.
        """
        rows = self.tx_rows / np.linalg.norm(self.tx_rows, axis=1).max()
        return np.where(rows.any(axis=1, keepdims=True), rows, 1e-6)

    def tx_weights(self, precoders: Complexes) -> Complexes:
        """Returns weights [streams, elements] whose total power is that of one stream."""
        weights = precoders @ self.tx_rows
        weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
        return unit(weights) / len(precoders) ** 0.5


class Sounding(NamedTuple):
    time: int
    beams: ChainBeams
    taps: Complexes  # [delays, own chains, far chains], in units of the noise
    incoming: Complexes  # the same by frequency
    error: float  # the energy that the noise has left in `taps`

    @property
    def outgoing(self) -> Complexes:
        return self.incoming.swapaxes(1, 2)


class Soundings:
    """The last few soundings of one far station, all through the same analogue beams.

    The object is true while they are current. Bursts planned before they expired still use the last
    one.
    """

    def __init__(self) -> None:
        self._kept: deque[Sounding] = deque(maxlen=HISTORY)
        self._far_key: object = None
        self.count, self._is_current = 0, False
        self._motions: deque[tuple[float, float]] = deque(maxlen=HISTORY)

    def __bool__(self) -> bool:
        return self._is_current

    @property
    def motion(self) -> tuple[float, float]:
        """The taps' relative RMS change per sample, and between two soundings.

        It is a median, to ignore the single jump that a new timing advance or beam causes.
        """
        return sorted(self._motions)[(len(self._motions) - 1) // 2] if self._motions else (0, 0)

    @property
    def newest(self) -> Sounding:
        return self._kept[-1]

    @property
    def oldest(self) -> Sounding:
        return self._kept[0]

    def expire(self) -> None:
        self._is_current = False

    def add(self, time: int, beams: ChainBeams, far_key: object, slots: Slots) -> None:
        """Adds a sounding, unless its slots were lost or show no path."""
        if not np.isfinite(slots.noise).all():
            return
        noise = max(float(slots.noise.mean()) * np.mean(np.abs(beams.rx_gains) ** 2), 1e-30)
        taps = (slots.taps * beams.rx_gains[:, None]).T / noise**0.5
        found = detect(np.sum(np.abs(taps) ** 2, axis=(1, 2)), taps[0].size, 1 / _SLOT_CHIPS)
        if not found.any():
            return
        turns = np.outer(np.arange(_FREQUENCIES), np.flatnonzero(found)) / _FREQUENCIES
        incoming = np.tensordot(np.exp(-2j * np.pi * turns), taps[found], 1)
        error = taps[found].size / _SLOT_CHIPS
        fresh = Sounding(time, beams, taps * found[:, None, None], incoming, error)
        if not self or (beams.key, far_key) != (self.newest.beams.key, self._far_key):
            self._kept.clear()
        if self._kept and time > self.newest.time:
            change = _change(self.newest, fresh)
            self._motions.append((change / (time - self.newest.time), change))
        self._kept.append(fresh)
        self._far_key, self.count, self._is_current = far_key, self.count + 1, True


def _change(before: Sounding, after: Sounding) -> float:
    """Returns the taps' relative RMS change between two soundings, beyond their noise.

    A shift in time does not count, and neither does a carrier phase rotation in any slot.
    """
    size = 2 * len(after.taps)
    spectra = [np.fft.fft(each.taps, size, axis=0) for each in (before, after)]
    products = np.fft.fftshift(np.sum(spectra[0].conj() * spectra[1], axis=1), axes=0)
    shared = np.abs(np.fft.ifft(products, 32 * size, axis=0)).sum(axis=1).max() * 32
    energies = [max(np.sum(np.abs(each.taps) ** 2) - each.error, 1e-30) for each in (before, after)]
    return float(np.sqrt(2 * max(1 - shared / np.sqrt(energies[0] * energies[1]), 0)))


def _unit_or_zero(weights: Complexes) -> Complexes:
    return weights / max(float(np.linalg.norm(weights)), 1e-30)
