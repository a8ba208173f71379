"""An array's response by angles from its own boresight, whichever way it is turned."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, directions
from ..common.errors import InputError
from ..common.shapes import Complexes


def response(array: Array, azimuth_deg: ArrayLike, zenith_deg: ArrayLike) -> Complexes:
    """[..., n], with the elements' gain."""
    return array.response(directions(zenith_deg, azimuth_deg) @ array.axes.T)


def steering_vector(array: Array, azimuth_deg: float, zenith_deg: float) -> Complexes:
    """The response less a pattern that all elements share, so that it exists behind them too."""
    if not (np.isfinite(azimuth_deg) and 0 <= zenith_deg <= 180):
        raise InputError("azimuth_deg must be finite, and zenith_deg 0 to 180")
    if not array.measured:
        phases = 2 * np.pi * array.positions @ directions(zenith_deg, azimuth_deg)
        return np.exp(1j * phases) * array.live
    if not (found := response(array, azimuth_deg, zenith_deg)).any():
        raise InputError(
            f"the array's response is not known at azimuth {azimuth_deg:g}°, zenith {zenith_deg:g}°"
        )
    return found


def regular_grid(array: Array) -> tuple[int, int] | None:
    """Rows and columns of a line or a panel. A list of evenly spaced positions is a line too."""
    if array.measured or array.grid:
        return array.grid
    steps = np.diff(array.positions, axis=0)
    return (1, array.size) if np.allclose(steps, steps[:1], rtol=0, atol=1e-4) else None
