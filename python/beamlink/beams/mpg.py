"""Multipath grouping: Park and Pan's weights, for groups of paths with close angles.

Each end cuts the range of Ω into as many segments as it has elements. The steering vectors
of a segment are summed and normalised, and every segment with a path in it gets the gain 1.
A panel does so along both axes. Any other array has its sectors for segments.
"""

import numpy as np

from .. import _native
from ..arrays import Array
from ..common.shapes import Complexes, Integers
from .method import MethodOptions
from .park_pan import Steering, equal_gains

# Even angles lie exactly on the edges of segments, where rounding must not move them down.
_EDGE = 1e-7


def mpg(end: Steering, options: MethodOptions, rng: np.random.Generator) -> Complexes:
    vectors, grid = end.vectors, end.array.grid
    if grid and options.grouping == "angle":
        if grid[0] == 1 and vectors.ndim == 2 and vectors.any():
            return equal_gains(_native.group_by_angle(vectors, _EDGE), end.array)
        segments = _by_angle(vectors, grid)
    else:
        segments = np.argmax(
            np.abs(vectors @ segment_beams(end.array, end.transmits).conj().T), axis=-1
        )

    # A group takes the place of its first path.
    members = (segments[..., None] == segments[..., None, :]) & np.any(vectors, axis=-1)[
        ..., None, :
    ]
    first = np.argmax(members, axis=-1) == np.arange(segments.shape[-1])
    places = np.argsort(~first, axis=-1, kind="stable")[
        ..., : first.sum(axis=-1).max(initial=1), None
    ]
    shares = np.take_along_axis(members & first[..., None], places, axis=-2)
    if grid is None or grid[0] > 1:
        # The paper's plain sum suits a line. Elsewhere its terms may cancel, so they are aligned.
        leaders = np.take_along_axis(vectors, places, axis=-2)
        shares = shares * np.exp(1j * np.angle(leaders @ vectors.conj().swapaxes(-1, -2)))
    return equal_gains(shares @ vectors, end.array)


def segment_beams(array: Array, transmits: bool) -> Complexes:
    """[segments, n]: a beam for the middle of each."""
    if array.grid:
        return np.kron(_centres(array.grid[0]), _centres(array.grid[1]))
    return array.sectors.conj() if transmits else array.sectors


def _by_angle(vectors: Complexes, grid: tuple[int, int]) -> Integers:
    panel = vectors.reshape(*vectors.shape[:-1], *grid)
    return _segment(panel.swapaxes(-1, -2)) * grid[1] + _segment(panel)


def _segment(rows: Complexes) -> Integers:
    size = rows.shape[-1]
    omega = np.angle(np.sum(rows[..., 1:] * rows[..., :-1].conj(), axis=(-1, -2))) / np.pi
    return np.floor((omega + 1 + _EDGE) * size / 2).astype(int) % size


def _centres(size: int) -> Complexes:
    """The paper's Bartlett beams, one for the middle of each segment."""
    return np.exp(
        1j * np.pi * np.outer(-1 + (2 * np.arange(size) + 1) / size - _EDGE, np.arange(size))
    )
