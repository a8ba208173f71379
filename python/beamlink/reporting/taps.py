"""Lays the taps that a radio measured over the true ones."""

import numpy as np

from ..common.shapes import Integers, Reals


def aligned(measured: Reals, true: Reals) -> tuple[Integers, Reals]:
    """The delays and the powers of the measured taps, both given as powers.

    A radio has a gain of its own, and counts delays from a time of its own. The whole profiles
    are matched, as two paths of like strength may trade places in the noise.
    """
    shift = int(np.argmax(np.correlate(true, measured, "full"))) - (len(measured) - 1)
    return shift + np.arange(len(measured)), measured * true.sum() / max(measured.sum(), 1e-300)
