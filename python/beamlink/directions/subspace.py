"""The covariance of an array's elements: smoothing it, and counting the sources in it."""

import numpy as np

from ..arrays import Array
from ..common.errors import InputError
from ..common.shapes import Complexes, Integers, Reals
from .manifold import regular_grid

# Real chains differ in their noise, which MDL takes for sources once it has many snapshots.
_MIN_SOURCE_OVER_NOISE = 2.0


def outer_sum(samples: Complexes) -> Complexes:
    """The sum of x xᴴ over samples [n, snapshots]."""
    wide = np.asarray(samples, complex)
    with np.errstate(all="ignore"):
        return wide @ wide.conj().T


def subarrays(array: Array, smoothing: int) -> Integers:
    """[subarrays, elements]: `smoothing` shifted copies along each axis, or all live elements."""
    if not smoothing:
        return np.flatnonzero(array.live)[None]
    if not (grid := regular_grid(array)) or not array.live.all():
        raise InputError(
            "smoothing needs an evenly spaced line or panel with no dead element; "
            "on any other array, use the method ml to separate coherent paths"
        )
    shape = [size - smoothing + 1 if size > 1 else 1 for size in grid]
    if any(kept < 2 <= size for kept, size in zip(shape, grid, strict=True)):
        most = min(size for size in grid if size > 1) - 1
        raise InputError(f"smoothing is {smoothing}, and a {array} allows at most {most}")
    numbers = np.arange(array.size).reshape(grid)
    windows = np.lib.stride_tricks.sliding_window_view(numbers, tuple(shape))
    return windows.reshape(-1, shape[0] * shape[1])


def smoothed(covariance: Complexes, parts: Integers, both_ways: bool) -> Complexes:
    """The mean over the subarrays, and over their conjugate mirror images too."""
    mean = covariance[parts[:, :, None], parts[:, None, :]].mean(axis=0)
    return (mean + mean[::-1, ::-1].conj()) / 2 if both_ways else mean


def count_sources(eigenvalues: Reals, snapshots: int) -> tuple[int, int]:
    """Counts the sources 3 dB over the noise, and all that Wax and Kailath's MDL rule finds.

    The eigenvalues are positive, with the largest first.
    """
    size = len(eigenvalues)
    lengths = []
    for count in range(size):
        noise = eigenvalues[count:]
        spread = np.log(noise.mean()) - np.log(noise).mean()
        penalty = count * (2 * size - count) * np.log(snapshots) / 2
        lengths.append(snapshots * len(noise) * spread + penalty)
    count = by_mdl = int(np.argmin(lengths))
    while count and eigenvalues[count - 1] < _MIN_SOURCE_OVER_NOISE * eigenvalues[count:].mean():
        count -= 1
    return count, by_mdl
