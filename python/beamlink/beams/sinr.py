"""The criterion for a receiver with no equaliser: one tap is signal, and the others interfere.

For tap m, w = (R + σ² I)⁻¹ r[m] has the most SINR, which is q / (1 - q) with q = r[m]ᴴ w.
"""

import numpy as np

from ..arrays import Array
from ..common.shapes import Complexes, Reals


def sinr(vectors: Complexes, weights: Complexes, noise: float) -> Reals:
    return sinr_of_taps(np.einsum("...kn,...n->...k", vectors.conj(), weights), noise)


def sinr_of_taps(taps: Complexes, noise: float) -> Reals:
    powers = np.sort(np.abs(taps) ** 2, axis=-1)
    return powers[..., -1] / (powers[..., :-1].sum(axis=-1) + noise)


def best_for_sinr(vectors: Complexes, array: Array, noise: float, *starts: Complexes) -> Complexes:
    """Tries every tap of [..., k, n] as the signal, and the `starts` too."""
    columns = vectors.swapaxes(-1, -2)
    covariance = columns @ vectors.conj()
    # The floor keeps the solve regular when there is no noise.
    loading = np.maximum(noise, 1e-12 * np.trace(covariance, axis1=-1, axis2=-2).real + 1e-100)
    solved = np.linalg.solve(covariance + loading[..., None, None] * np.eye(array.size), columns)
    tries = array.constraint.nearest(solved.swapaxes(-1, -2))
    tries = np.concatenate([tries, *(start[..., None, :] for start in starts)], axis=-2)
    best = np.argmax(sinr(vectors[..., None, :, :], tries, noise + 1e-100), axis=-1)
    return np.take_along_axis(tries, best[..., None, None], axis=-2)[..., 0, :]
