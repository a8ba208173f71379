"""Directions and rotations. Zenith 0 is +z; azimuth runs from +x to +y."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.shapes import Reals


def directions(zenith_deg: ArrayLike, azimuth_deg: ArrayLike) -> Reals:
    """Unit vectors [..., 3]."""
    zenith, azimuth = np.broadcast_arrays(np.radians(zenith_deg), np.radians(azimuth_deg))
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=-1)


def angles_deg(vectors: Reals) -> tuple[Reals, Reals]:
    """The zenith, and the azimuth from -180 to 180, of unit vectors."""
    zenith = np.arccos(np.clip(vectors[..., 2], -1, 1))
    return np.degrees(zenith), np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0]))


def rotation(bearing_deg: float, downtilt_deg: float, slant_deg: float) -> Reals:
    """From an array's own axes to the world's: about z, then the new y, then the new x."""
    matrix = np.eye(3)
    for axis, angle in zip(
        (2, 1, 0), np.radians([bearing_deg, downtilt_deg, slant_deg]), strict=True
    ):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        turn = np.eye(3)
        turn[[i, i, j, j], [i, j, i, j]] = (
            np.cos(angle),
            -np.sin(angle),
            np.sin(angle),
            np.cos(angle),
        )
        matrix = matrix @ turn
    return matrix


def sphere(count: int) -> Reals:
    """Evenly spread directions, on a Fibonacci spiral."""
    index = np.arange(count)
    return directions(
        np.degrees(np.arccos(1 - (2 * index + 1) / count)), 180 * (3 - 5**0.5) * index
    )
