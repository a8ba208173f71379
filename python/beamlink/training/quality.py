"""Predicts the SINR after the receiver's equaliser, from measured taps."""

import numpy as np

from .. import _native
from ..common.shapes import Complexes, Reals, held
from .sounding import detect

MIN_DB = -12.0
# No MCS needs more, and above it rounding and faint echoes decide what is measured.
MAX_DB = 40.0


def equalised_db(
    taps: Complexes, noise: float, block: int, pad: int, iterative: bool = False
) -> Reals:
    """The SINR behind the equaliser, for each row of taps [rows, delays]."""
    sinrs = _native.equalised_sinrs(taps, noise, block, pad, iterative)
    return _sinr_db(sinrs)


def _sinr_db(sinrs: Reals) -> Reals:
    return 10 * np.log10(held(sinrs, 10 ** (MIN_DB / 10), 10 ** (MAX_DB / 10)))


def joint_levels(whitened: Complexes, error: float) -> tuple[Reals, Reals]:
    """The SINR behind the linear equaliser over all RF chains, and the SNR of all their taps, in dB.

    `whitened` has taps [rows, chains, delays] in white noise of variance 1, each with this `error`.
    """
    chains, powers = whitened.shape[1], np.sum(np.abs(whitened) ** 2, axis=1, keepdims=True)
    # The error that the taps which stand out still hold is no signal either.
    kept = detect(powers, chains, error) * (1 - chains * error / np.maximum(powers, 1e-300))
    spectra = np.fft.fft(whitened * np.sqrt(kept.clip(0)), 4 * whitened.shape[2])
    levels = np.sum(np.abs(spectra) ** 2, axis=1)
    sinrs = 1 / np.mean(1 / (1 + levels), axis=1) - 1
    return _sinr_db(sinrs), 10 * np.log10(np.maximum(levels.mean(axis=1), 1e-3))
