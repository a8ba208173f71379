"""Type names for NumPy arrays, and small helpers that work on them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native

# NumPy 1.24's stubs take the product of a real and a complex array for real, so these names
# only inform the reader, and are not checked.
Complexes = NDArray[Any]
Reals = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[np.bool_]


def unit(vectors: NDArray[Any]) -> NDArray[Any]:
    """Scales the last axis to unit norm. A zero vector becomes the first basis vector."""
    if vectors.ndim == 1 and (power := np.vdot(vectors, vectors).real) > 0:
        return vectors / np.sqrt(power)
    norms = np.sqrt(energy(vectors, -1))[..., None]
    if (norms > 0).all():
        return vectors / norms
    first = np.arange(vectors.shape[-1]) == 0
    return np.where(norms > 0, vectors / np.where(norms > 0, norms, 1), first)


def energy(values: Complexes, axis: int | tuple[int, ...]) -> Reals:
    """The sum of |x|² over the axis."""
    return np.add.reduce((values * values.conj()).real, axis)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """CN(0, 1) draws."""
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def quick_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """CN(0, 1) draws in single precision from the emulator's generator, ten times as fast."""
    return _native.gaussians(int(rng.integers(2**63)), math.prod(shape)).reshape(shape)


def decibels(power: float) -> float | None:
    """10 log10, or None for no power at all, which JSON can hold."""
    return float(10 * np.log10(power)) if power > 0 else None


def held(values: Any, least: float, most: float) -> Any:
    """As np.clip, which is five times as slow on a small array. NaN becomes the least."""
    return np.fmin(np.fmax(values, least), most)
