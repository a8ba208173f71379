"""What the receiver will make of a measured channel."""

import numpy as np

from ..shapes import Complexes, Reals

LEAST_DB = -12.0
# No rate needs more, and above it rounding and faint echoes decide what is measured.
MOST_DB = 40.0
_ITERATIVE_SHARE = 0.5


def equalised_db(
    taps: Complexes, noise: float, block: int, pad: int, iterative: bool = False
) -> Reals:
    """The SINR behind the MMSE equaliser, for each row of taps [rows, delays].

    As in the receiver, the strongest pad + 1 neighbours are equalised and the rest is noise.
    The block's Toeplitz matrix has about the spectrum for its eigenvalues, but for the nulls,
    which a block of finite length fills in: the lag window does the same. The `iterative`
    equaliser gets part of the way from there to ideal decision feedback.
    """
    width = min(pad + 1, taps.shape[1])
    summed = np.cumsum(np.abs(taps) ** 2, axis=1)
    inside = summed[:, width - 1 :].copy()
    inside[:, 1:] -= summed[:, :-width]
    first = np.argmax(inside, axis=1)[:, None]
    kept = np.take_along_axis(taps, first + np.arange(width), axis=1)
    noises = np.maximum(noise + summed[:, -1] - inside.max(axis=1), 1e-30)

    points = max(128, 1 << (2 * width).bit_length())
    lags = np.fft.rfft(np.abs(np.fft.fft(kept, points)) ** 2)
    window = np.exp(-0.5 * (np.pi * np.arange(lags.shape[1]) / (block + 1)) ** 2)
    spectrum = np.maximum(np.fft.irfft(lags * window), 0)
    levels = 1 + spectrum / noises[:, None]
    level = 1 / np.mean(1 / levels, axis=1)
    if iterative:
        level *= (np.exp(np.mean(np.log(levels), axis=1)) / level) ** _ITERATIVE_SHARE
    return 10 * np.log10(np.clip(level - 1, 10 ** (LEAST_DB / 10), 10 ** (MOST_DB / 10)))


def without_noise(taps: Complexes, error: float) -> Complexes:
    """Drops the taps that the estimate's own error could explain, as the receiver does."""
    return np.where(np.abs(taps) ** 2 > 7 * error, taps, 0)
