"""Multipath grouping: Park and Pan's weights, for groups of paths with close angles.

Each end cuts the range of Ω into as many segments as it has elements. The steering vectors
of a segment are summed and normalised, and every segment with a path in it gets the gain 1.
"""

import numpy as np

from ..channels import Paths
from ..shapes import Complexes, Flags, Integers
from .method import Beams, MethodOptions
from .park_pan import equal_gains, significant

# Even angles lie exactly on the edges of segments, where rounding must not move them down.
_EDGE = 1e-7


def mpg(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    used = significant(paths.powers, options.dynamic_range_db)
    return Beams(mpg_end(paths.tx, used, options), mpg_end(paths.rx, used, options))


def mpg_end(vectors: Complexes, used: Flags, options: MethodOptions) -> Complexes:
    """One end's weights. The steering vectors [..., L, n] must share a phase reference."""
    size = vectors.shape[-1]
    segments = (_by_angle if options.grouping == "angle" else _by_bartlett)(vectors)
    members = (segments[..., None, :] == np.arange(size)[:, None]) & used[..., None, :]
    sums = members @ vectors
    norms = np.linalg.norm(sums, axis=-1, keepdims=True)
    return equal_gains(sums / np.where(norms > 0, norms, 1))


def _by_angle(vectors: Complexes) -> Integers:
    size = vectors.shape[-1]
    omega = np.angle(np.sum(vectors[..., 1:] * vectors[..., :-1].conj(), axis=-1)) / np.pi
    return np.floor((omega + 1 + _EDGE) * size / 2).astype(int) % size


def _by_bartlett(vectors: Complexes) -> Integers:
    size = vectors.shape[-1]
    centres = -1 + (2 * np.arange(size) + 1) / size - _EDGE
    return np.argmax(
        np.abs(vectors @ np.exp(-1j * np.pi * np.outer(np.arange(size), centres))), axis=-1
    )
