"""From the slots of a burst to a training's measurements."""

import math

import numpy as np

from ... import _native
from ...shapes import Complexes, Flags, Reals
from ...training import Measurement
from ...training.sounding import detect
from ..sync.clocks import slot_phases

MOST_SLOTS = 32768
_SLOT_CHIPS: int = _native.FrameFormat.slot_chips
_SLOTS_TO_A_REFERENCE = 4


def measurement(taps: Complexes, noise: Reals, repeats: int) -> Measurement:
    """Of slots in which each probe came `repeats` times in a row."""
    finite = list(filter(math.isfinite, noise.tolist()))
    variance = sum(finite) / max(len(finite), 1)
    averaged = taps.reshape(-1, repeats, taps.shape[1]).mean(axis=1) if repeats > 1 else taps
    return Measurement(averaged, variance / (_SLOT_CHIPS * repeats), variance)


def taps_found(taps: Complexes, noise: Reals) -> Flags:
    """Those that stand out in slots of one pair of beams."""
    return detect(np.sum(np.abs(taps) ** 2, axis=0), len(taps), float(np.mean(noise)) / _SLOT_CHIPS)


class References:
    """Slots of known beams go between the others, and tell how the carrier's phase moved."""

    def __init__(self, slots: int) -> None:
        self._before = np.append(np.arange(0, slots, _SLOTS_TO_A_REFERENCE), slots)
        self.places = self._before + np.arange(len(self._before))
        self.total = slots + len(self.places)

    def insert(self, rows: Complexes, known: Complexes) -> Complexes:
        return np.insert(rows.astype(complex), self._before, known, axis=0)

    def remove(self, taps: Complexes, noise: Reals, found: Flags) -> tuple[Complexes, Reals]:
        """`found` are the taps of the references. With none, the phase is left as it came."""
        if found.any():
            phases = slot_phases(taps[self.places] * found)
            taps = (
                taps * np.exp(-1j * np.interp(np.arange(len(taps)), self.places, phases))[:, None]
            )
        return np.delete(taps, self.places, axis=0), np.delete(noise, self.places)
