"""The table of MCSs for link adaptation (the ladder), and the SINR that each MCS needs."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.shapes import Complexes, Reals
from ..training.quality import equalised_db
from .layout import widest_sizes
from .settings import MCS, MODULATIONS, NR_LDPC, USUAL_CODE_RATE, FrameSettings, Mcs

# The SNR in dB at which 5 % of 1024-byte frames fail on a flat channel, as measured by
# benchmarks/coding.py.
NEEDED_SNR_DB = {
    "none": {"bpsk": 9.7, "qpsk": 12.7, "16qam": 19.7, "64qam": 25.9, "256qam": 31.7},
    "conv": {"bpsk": 0.9, "qpsk": 3.8, "16qam": 9.8, "64qam": 14.6, "256qam": 18.7},
    "ldpc-1/4": {"bpsk": -2.4},
    "ldpc": {"bpsk": -0.5, "qpsk": 2.3, "16qam": 7.8},
    "ldpc-5/8": {"bpsk": 0.7, "qpsk": 3.7, "16qam": 9.6, "64qam": 14.6},
    "ldpc-3/4": {"bpsk": 2.0, "qpsk": 5.1, "16qam": 11.2, "64qam": 16.7},
    "ldpc-13/16": {"bpsk": 3.0, "qpsk": 6.0, "16qam": 12.4, "64qam": 17.9},
}
_DB_FOR_TWICE_THE_BYTES = 0.35
# No MCS gains from a higher SINR than this, and above it a radio's own distortion dominates.
AMPLE_SINR_DB = 29.0
# The same SNRs for nr-ldpc, at these code rates.
NR_CODE_RATES = (0.2, 0.33, 0.5, 0.67, 0.8, 0.92)
_NR_NEEDED_SNR_DB = {
    "bpsk": (-6.7, -4.4, -2.1, 0.1, 1.6, 3.8),
    "qpsk": (-3.7, -1.4, 1.0, 3.1, 4.6, 6.8),
    "16qam": (1.0, 3.4, 6.3, 8.8, 10.7, 13.3),
    "64qam": (4.2, 7.3, 10.5, 13.7, 16.1, 18.9),
    "256qam": (7.0, 10.4, 14.5, 18.3, 21.0, 24.6),
}
_HEADER_COPY_SNR = 2.2
# NR's ladder has steps of about 1.2 dB, each with the modulation that needs the least SNR. Below 0
# dB it uses BPSK, the only modulation through which the carrier's phase can be tracked.
NR_LADDER = {
    "bpsk": (0.2, 0.26, 0.33, 0.42, 0.51, 0.6),
    "qpsk": (0.44, 0.53, 0.63, 0.73),
    "16qam": (0.44, 0.52, 0.6, 0.68, 0.76),
    "64qam": (0.56, 0.63, 0.7, 0.77, 0.83),
    "256qam": (0.68, 0.74, 0.8, 0.86, 0.92),
}


def needed_snr_db(modulation: str, coding: str, code_rate: float | None = None) -> float:
    """Returns the SNR that an MCS needs, extrapolating from conv's figures if it has none."""
    if coding == NR_LDPC:
        needed_db = _NR_NEEDED_SNR_DB[modulation]
        return float(np.interp(code_rate or USUAL_CODE_RATE, NR_CODE_RATES, needed_db))
    known, steps = NEEDED_SNR_DB[coding], NEEDED_SNR_DB["conv"]
    return known.get(modulation, known["bpsk"] + steps[modulation] - steps["bpsk"])


def carried_code_rate(modulation: str, sinrs_db: ArrayLike) -> Reals:
    """Returns the nr-ldpc code rate that just decodes at each SINR: a code bit's information."""
    needed_db = _NR_NEEDED_SNR_DB[modulation]
    # Below the lowest code rate, the information per bit falls almost in step with the SINR.
    lower = [(needed_db[0] - 3 * n, NR_CODE_RATES[0] / 1.8**n) for n in (8, 3, 2, 1)]
    levels_db, rates = zip(*lower, *zip(needed_db, NR_CODE_RATES, strict=True), strict=True)
    return np.interp(np.asarray(sinrs_db, float), levels_db, rates)


def header_snr_db(modulation: str, code_rate: float) -> float:
    """Returns the SNR that an nr-ldpc frame's header needs.

    It is repeated to suit the body's MCS.
    """
    return 10 * math.log10(min(2 ** (MODULATIONS[modulation] * code_rate) - 1, _HEADER_COPY_SNR))


def mcs_ladder(frame: FrameSettings) -> list[FrameSettings]:
    """Returns the MCSs to adapt between, with the most robust first.

    They are NR's under HARQ or the coding nr-ldpc, and otherwise 802.11ad's. Of the MCSs with no
    LDPC code, only uncoded 64-QAM is ever the best.
    """
    if frame.is_nr or frame.uses_harq:
        steps = [Mcs(name, NR_LDPC, rate) for name, rates in NR_LADDER.items() for rate in rates]
    else:
        steps = [Mcs(*pair) for pair in (*MCS.values(), ("64qam", "none"))]
    return [
        replace(frame, **mcs._asdict(), adapt=False, harq=frame.uses_harq)
        for mcs in sorted(steps, key=lambda mcs: needed_snr_db(*mcs))
        if frame.fits(*mcs)
    ]


def expected_sinr_db(frame: FrameSettings, taps: Complexes, noise: float) -> Reals:
    """Returns the SINR after the link's equaliser, for each row of taps."""
    return equalised_db(taps, noise, *widest_sizes(frame), frame.equaliser_in_use == "iterative")


def arrival_chance(frame: FrameSettings, sinrs_db: Reals) -> Reals:
    """Returns the probability that one transmission at the frame's MCS decodes.

    The model is a logistic curve that passes through 95 % at needed_snr_db().
    """
    doublings = math.log2(max(frame.frame_bytes, 16) / 1024)
    # NR's codeword is the whole frame, so a shorter frame needs more SNR.
    extra_db = 0.2 * max(-doublings, 0) if frame.is_nr else _DB_FOR_TWICE_THE_BYTES * doublings
    width_db = 0.5 if frame.coding in ("none", "conv") else 0.2
    margins = (sinrs_db - needed_snr_db(*frame.fixed_mcs) - extra_db) / width_db
    return 0.5 + 0.5 * np.tanh((margins + math.log(19)) / 2)
