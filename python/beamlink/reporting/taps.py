"""Aligns measured taps with the true ones, for plotting."""

import numpy as np

from ..common.shapes import Integers, Reals


def aligned(measured: Reals, true: Reals) -> tuple[Integers, Reals]:
    """The delays and powers of the measured taps, shifted and scaled to match the true ones.

    Both arguments are powers. A radio has an unknown gain and time offset. Whole profiles are
    matched, not the strongest taps, as noise may swap two paths of similar strength.
    """
    shift = int(np.argmax(np.correlate(true, measured, "full"))) - (len(measured) - 1)
    return shift + np.arange(len(measured)), measured * true.sum() / max(measured.sum(), 1e-300)
