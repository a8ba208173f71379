"""Element patterns: the field amplitude toward unit vectors [..., 3], with boresight along +x."""

from collections.abc import Callable

import numpy as np

from ..common.shapes import Reals
from .geometry import angles_deg


def _isotropic(outward: Reals) -> Reals:
    return np.ones(outward.shape[:-1])


def _cosine(outward: Reals) -> Reals:
    """Power 4 cos θ in front and none behind, which radiates as much in all as isotropic."""
    return 2 * np.sqrt(np.maximum(outward[..., 0], 0))


def _3gpp(outward: Reals) -> Reals:
    """3GPP TR 38.901, table 7.3-1: 8 dBi, 65 degrees wide, and a floor 30 dB down."""
    zenith, azimuth = angles_deg(outward)
    loss_db = np.minimum(12 * ((zenith - 90) / 65) ** 2 + 12 * (azimuth / 65) ** 2, 30)
    return 10 ** ((8 - loss_db) / 20)


PATTERNS: dict[str, Callable[[Reals], Reals]] = {
    "isotropic": _isotropic,
    "cosine": _cosine,
    "3gpp": _3gpp,
}
