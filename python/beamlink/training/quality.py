"""What the receiver will make of a measured channel."""

import numpy as np

from .. import _native
from ..shapes import Complexes, Reals, held

LEAST_DB = -12.0
# No rate needs more, and above it rounding and faint echoes decide what is measured.
MOST_DB = 40.0


def equalised_db(
    taps: Complexes, noise: float, block: int, pad: int, iterative: bool = False
) -> Reals:
    """The SINR behind the equaliser, for each row of taps [rows, delays]."""
    sinrs = _native.equalised_sinrs(taps, noise, block, pad, iterative)
    return 10 * np.log10(held(sinrs, 10 ** (LEAST_DB / 10), 10 ** (MOST_DB / 10)))


def without_noise(taps: Complexes, error: float) -> Complexes:
    """Drops the taps that the estimate's own error could explain, as the receiver does."""
    return np.where(np.abs(taps) ** 2 > 7 * error, taps, 0)
