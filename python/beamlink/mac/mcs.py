"""The MCS ladder that link adaptation picks from, and the PER that it learns of each MCS."""

import math
from dataclasses import replace

import numpy as np

from .. import _native
from ..shapes import Complexes, Flags, Reals, held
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


class PerModel:
    """For each MCS, the chance that a frame arrives at each SINR of its preamble."""

    def __init__(self, rates: list[FrameSettings]) -> None:
        self.kernel = _native.per_model([_needed_for_size(rate) for rate in rates])

    @property
    def chances(self) -> Reals:
        """[rates, SINRS_DB]"""
        return self.kernel.chances()

    def learn(self, index: int, sinrs_db: Reals, arrived: Flags) -> None:
        self.kernel.learn(index, sinrs_db, arrived)


def grid_places(sinrs_db: Reals) -> Reals:
    return np.rint((held(sinrs_db, LEAST_DB, MOST_DB) - LEAST_DB) / _STEP_DB).astype(int)


def _needed_for_size(rate: FrameSettings) -> float:
    more_db = _DB_FOR_TWICE_THE_BYTES * math.log2(max(rate.frame_bytes, 16) / 1024)
    return needed_snr_db(rate.modulation, rate.coding) + more_db
