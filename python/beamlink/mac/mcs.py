"""The MCS ladder that link adaptation picks from, and the PER that it learns of each MCS."""

from dataclasses import dataclass, replace

import numpy as np

from ..shapes import Complexes, Flags, Reals
from ..training.quality import LEAST_DB, MOST_DB, equalised_db
from .layout import widest_sizes
from .settings import MCS, FrameSettings

# Where one in twenty frames of 1024 bytes fails on a flat channel: benchmarks/coding.py.
NEEDED_SNR_DB = {
    "none": {"bpsk": 9.7, "qpsk": 12.7, "16qam": 19.7, "64qam": 25.9},
    "conv": {"bpsk": 0.9, "qpsk": 3.8, "16qam": 9.8, "64qam": 14.6},
    "ldpc-1/4": {"bpsk": -2.4},
    "ldpc": {"bpsk": -0.5, "qpsk": 2.3, "16qam": 7.8},
    "ldpc-5/8": {"bpsk": 0.7, "qpsk": 3.7, "16qam": 9.6, "64qam": 14.6},
    "ldpc-3/4": {"bpsk": 2.0, "qpsk": 5.1, "16qam": 11.2, "64qam": 16.7},
    "ldpc-13/16": {"bpsk": 3.0, "qpsk": 6.0, "16qam": 12.4, "64qam": 17.9},
}
_DB_FOR_TWICE_THE_BYTES = 0.35

_STEP_DB = 0.5
SINRS_DB = np.arange(LEAST_DB, MOST_DB + _STEP_DB, _STEP_DB)

# A rate's chance of arrival is taken for one of these logistic curves. A channel that turns
# within a frame, or a radio's faults, move the curve, flatten it and lower its top.
_OFFSETS, _WIDTHS, _TOPS = (
    values.reshape(-1, 1)
    for values in np.meshgrid(
        np.arange(-2, 14.1, 0.5), (0.4, 1.2, 3.0), (0.999, 0.9, 0.7, 0.45, 0.2, 0.01)
    )
)
_PRIOR = (
    np.log(np.exp(-2 * _OFFSETS**2) + 0.02 * np.exp(-np.abs(_OFFSETS) / 4))
    - 2.0 * (_WIDTHS > 1)
    - 3.0 * (_TOPS < 0.99)
)[:, 0]
_HALF_BELOW_NEEDED_DB = 1.2
_MEMORY_FRAMES = 1000
_FORGET_EVERY = 128
_FAINT = 0.01  # evidence that is no longer worth keeping
_HOPE = 0.7  # standard deviations


def needed_snr_db(modulation: str, coding: str) -> float:
    """A pair that is not on the ladder is reckoned from the convolutional code's steps."""
    known, steps = NEEDED_SNR_DB[coding], NEEDED_SNR_DB["conv"]
    return known.get(modulation, known["bpsk"] + steps[modulation] - steps["bpsk"])


def mcs_ladder(frame: FrameSettings) -> list[FrameSettings]:
    """The sturdiest first. Without an LDPC code, only uncoded 64-QAM is ever the best."""
    pairs = sorted([*MCS.values(), ("64qam", "none")], key=lambda pair: needed_snr_db(*pair))
    return [
        replace(frame, modulation=modulation, coding=coding, adapt=False)
        for modulation, coding in pairs
        if frame.fits(modulation, coding)
    ]


def expected_sinr_db(frame: FrameSettings, taps: Complexes, noise: float) -> Reals:
    """Behind the link's equaliser, for each row of taps."""
    return equalised_db(taps, noise, *widest_sizes(frame), frame.equaliser_in_use == "iterative")


@dataclass
class _Rate:
    moments: Reals  # [curves, SINRS_DB twice]: the chances, and their squares
    evidence: Reals  # the log likelihood of each curve


class PerModel:
    """For each rate, the chance that a frame arrives at each SINR of its preamble.

    It starts from a flat channel's figures, and is the posterior mean after what it has seen,
    plus some of its spread, so that a rate in doubt is tried. Old evidence fades, so a rate that
    failed gets another try.
    """

    def __init__(self, rates: list[FrameSettings]) -> None:
        self._rates = [_Rate(_curves(rate), np.zeros(len(_PRIOR))) for rate in rates]
        self.chances = np.array([self._hoped(rate) for rate in self._rates])  # [rates, SINRS_DB]
        self._frames = 0

    def learn(self, index: int, sinrs_db: Reals, arrived: Flags) -> None:
        rate = self._rates[index]
        outcomes, counts = np.unique(2 * grid_places(sinrs_db) + arrived, return_counts=True)
        chances = rate.moments[:, outcomes // 2]
        rate.evidence += np.log(np.where(outcomes % 2, chances, 1 - chances)) @ counts
        self.chances[index] = self._hoped(rate)
        self._frames += len(arrived)
        if self._frames >= _FORGET_EVERY:
            kept, self._frames = np.exp(-self._frames / _MEMORY_FRAMES), 0
            for place, each in enumerate(self._rates):
                if each.evidence.any():
                    each.evidence *= kept * (each.evidence.min() < -_FAINT)
                    self.chances[place] = self._hoped(each)

    @staticmethod
    def _hoped(rate: _Rate) -> Reals:
        odds = _PRIOR + rate.evidence
        odds -= odds.max()
        weights = np.exp(odds[likely := odds > -9])
        mean, square = (weights / weights.sum() @ rate.moments[likely]).reshape(2, -1)
        return np.minimum(mean + _HOPE * np.sqrt(np.maximum(square - mean**2, 0)), 1)


def grid_places(sinrs_db: Reals) -> Reals:
    return np.clip(np.rint((sinrs_db - LEAST_DB) / _STEP_DB), 0, len(SINRS_DB) - 1).astype(int)


def _curves(rate: FrameSettings) -> Reals:
    needed = needed_snr_db(rate.modulation, rate.coding)
    needed += _DB_FOR_TWICE_THE_BYTES * np.log2(max(rate.frame_bytes, 16) / 1024)
    above = SINRS_DB - (needed - _HALF_BELOW_NEEDED_DB) - _OFFSETS
    chances = np.maximum(_TOPS * (0.5 + 0.5 * np.tanh(above / (2 * _WIDTHS))), 1e-4)
    return np.hstack([chances, chances**2])
