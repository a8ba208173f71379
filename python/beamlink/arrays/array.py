"""The Array value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..shapes import Complexes, Reals

MAX_ELEMENTS = 256


def directions(zenith_deg: ArrayLike, azimuth_deg: ArrayLike) -> Reals:
    """Unit vectors [..., 3]. Zenith 0 is +z; azimuth runs from +x to +y."""
    zenith, azimuth = np.broadcast_arrays(np.radians(zenith_deg), np.radians(azimuth_deg))
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=-1)


@dataclass(frozen=True, eq=False)
class Array:
    """Elements at `positions` [n, 3], in wavelengths. It faces +x."""

    positions: Reals

    @classmethod
    def line(cls, elements: int) -> Self:
        """Half a wavelength apart, along y."""
        if not 1 <= elements <= MAX_ELEMENTS:
            raise InputError(f"an array has 1 to {MAX_ELEMENTS} elements, not {elements}")
        return cls(np.outer(np.arange(elements), [0, 0.5, 0]))

    @property
    def size(self) -> int:
        return len(self.positions)

    def response(self, outward: Reals) -> Complexes:
        """[..., n] answers to rays that run out from the array along `outward` [..., 3]."""
        return np.exp(2j * np.pi * (outward @ self.positions.T))

    def toward(self, cosines: ArrayLike) -> Reals:
        """The directions in front of the array that have these cosines to its y axis."""
        return directions(90, np.degrees(np.arcsin(cosines)))

    @cached_property
    def manifold(self) -> Complexes:
        """Responses [m, n] on a grid much finer than a beam, for fitting a direction."""
        return self.response(self.toward(np.linspace(-1, 1, 64 * self.size, endpoint=False)))


def as_array(array: Array | int) -> Array:
    """A count stands for the paper's line array."""
    return array if isinstance(array, Array) else Array.line(array)
