"""The weights that collect most from a set of vectors r[k], given as [..., k, n]."""

import numpy as np

from ..common.shapes import Complexes, unit


def principal(vectors: Complexes) -> Complexes:
    """The principal eigenvector of R = Σ_k r[k] r[k]ᴴ."""
    if vectors.shape[-2] >= vectors.shape[-1]:
        return np.linalg.eigh(vectors.swapaxes(-1, -2) @ vectors.conj())[1][..., -1]
    # With fewer vectors than elements, their Gram matrix is the smaller problem.
    shares = np.linalg.eigh(vectors.conj() @ vectors.swapaxes(-1, -2))[1][..., -1]
    return unit(np.einsum("...k,...kn->...n", shares, vectors))


def power_method(vectors: Complexes, k: int) -> Complexes:
    """Rᴷ e₁, normalised. If the first element receives next to nothing, the strongest stands in."""
    powers = np.sum(np.abs(vectors) ** 2, axis=-2)
    start = np.where(
        powers[..., 0] > 0.01 * np.mean(powers, axis=-1), 0, np.argmax(powers, axis=-1)
    )
    weights = (np.arange(vectors.shape[-1]) == start[..., None]).astype(complex)
    for _ in range(k):
        shares = vectors.conj() @ weights[..., None]
        weights = unit((vectors.swapaxes(-1, -2) @ shares)[..., 0])
    return weights
