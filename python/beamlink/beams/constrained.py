"""Optimises weights within an array's hardware limits, where plain rounding would lose gain."""

import numpy as np

from ..arrays import Array
from ..common.shapes import Complexes, Reals, unit
from .eigen import principal

_MAX_STEPS = 8
_SWEEPS = 3


def collect(vectors: Complexes, array: Array, *starts: Complexes) -> Complexes:
    """The weights that the array can form with the most Σ_k |wᴴ r[k]|², for [..., k, n].

    That sum is convex in w, so the formable w nearest to R w never has less of it. The answer
    has at least as much as any of the `starts`, which must be formable.
    """
    nearest, stored = array.constraint.nearest, array.constraint.stored
    if array.constraint.read_only and stored is not None:
        return stored[np.argmax(np.sum(np.abs(vectors.conj() @ stored.T) ** 2, axis=-2), axis=-1)]
    best = nearest(principal(vectors))
    if array.constraint.free:
        return best
    for start in starts:
        best = _better(vectors, start, best)
    for _ in range(_MAX_STEPS):
        pulled = np.einsum("...k,...kn->...n", _answers(vectors, best), vectors)
        best, before = _better(vectors, best, nearest(pulled)), best
        if np.array_equal(best, before):
            break
    return best


def share(
    vectors: Complexes, array: Array, wanted: Complexes, worth: Reals | None = None
) -> Complexes:
    """Formable weights that serve all unit rows of [..., L, n] fairly, starting near `wanted`.

    Rounding may put a null on a row. So each element in turn takes the setting that gives
    the most Σ_l log(1 + worth_l |v_lᴴ w|²). By default each row is worth all that it can get.
    """
    limits = array.constraint
    weights = limits.nearest(wanted)
    if limits.free:
        return weights
    levels, worth = limits.amplitudes, np.array(1e12) if worth is None else worth[..., None, :]
    if limits.read_only and (stored := limits.stored) is not None:
        gains = np.abs(stored @ vectors.conj().swapaxes(-1, -2)) ** 2
        return stored[np.argmax(np.sum(np.log1p(worth * gains), axis=-1), axis=-1)]
    weights = weights / np.abs(weights).max(axis=-1, keepdims=True)
    bits = min(limits.phase_bits or 5, 5)
    turns = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    for element in np.tile(np.flatnonzero(array.live), _SWEEPS):
        now = weights[..., element, None]
        tries = np.concatenate([now * turns, now / np.abs(now) * levels], axis=-1)
        moved = (tries - now)[..., None] * vectors[..., None, :, element].conj()
        norms = (
            np.sum(np.abs(weights) ** 2, axis=-1, keepdims=True)
            - np.abs(now) ** 2
            + np.abs(tries) ** 2
        )
        gains = np.abs(_answers(vectors, weights)[..., None, :] + moved) ** 2 / norms[..., None]
        best = np.argmax(np.sum(np.log1p(worth * gains), axis=-1), axis=-1)
        weights[..., element] = np.take_along_axis(tries, best[..., None], axis=-1)[..., 0]
    return unit(weights)


def collected(vectors: Complexes, weights: Complexes) -> Reals:
    """Σ_k |wᴴ r[k]|²."""
    return np.sum(np.abs(_answers(vectors, weights)) ** 2, axis=-1)


def _answers(vectors: Complexes, weights: Complexes) -> Complexes:
    return np.einsum("...kn,...n->...k", vectors.conj(), weights)


def _better(vectors: Complexes, old: Complexes, new: Complexes) -> Complexes:
    return np.where(
        (collected(vectors, new) > collected(vectors, old) * (1 + 1e-9))[..., None], new, old
    )
