"""Fair beams for fast fading: from one end's angles alone, as MPG is, but with free phases.

They maximise Σ_l log(1 + c_l |v_lᴴ w|²) on the unit sphere, where c_l = 4L times the path's
power over the mean. That sum is the log of the PEP bound, so every path gets what it is worth.
"""

import numpy as np

from .. import _native
from ..common.shapes import Complexes, unit
from .constrained import share
from .method import MethodOptions
from .park_pan import Steering

_STARTS = 4
_STEPS = 40


def fair(end: Steering, options: MethodOptions, rng: np.random.Generator) -> Complexes:
    vectors = end.vectors
    used = np.any(vectors, axis=-1)
    powers = end.powers * used
    worth = (
        4
        * used.sum(axis=-1, keepdims=True) ** 2
        * powers
        / np.maximum(powers.sum(axis=-1, keepdims=True), 1e-300)
    )
    worth, columns = worth[..., None, :], vectors.conj().swapaxes(-1, -2)

    # Each start sums the paths with another chirp of phases, so no seed is needed.
    chirps = np.exp(
        2j * np.pi * 0.618 * np.outer(np.arange(_STARTS), np.arange(vectors.shape[-2]) ** 2)
    )
    weights = unit((chirps * np.sqrt(worth)) @ vectors)
    if is_one := weights.ndim == 2:
        weights = _native.climb_fair(vectors, worth, weights, _STEPS)
    for _ in range(0 if is_one else _STEPS):
        answers = weights @ columns
        gradient = (worth * answers / (1 + worth * np.abs(answers) ** 2)) @ vectors
        weights = unit(weights + unit(gradient))
    merits = np.sum(np.log1p(worth * np.abs(weights @ columns) ** 2), axis=-1)
    best = np.take_along_axis(weights, np.argmax(merits, axis=-1)[..., None, None], axis=-2)[
        ..., 0, :
    ]
    return share(vectors, end.array, best, worth[..., 0, :])
