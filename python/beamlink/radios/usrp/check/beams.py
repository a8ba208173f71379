"""Whether the powers that an array's stored beams gave are those that its codebook predicts."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array, directions
from ....common.shapes import Complexes, Reals

_FLOOR_DB = 20.0  # under the best beam; noise and the room hide what is weaker


@dataclass(frozen=True)
class BeamFit:
    best: int
    spread_db: float  # from the best beam to the median one
    expected_spread_db: float
    explained: float  # the share of the powers' variance that one path accounts for
    zenith_deg: float
    azimuth_deg: float


def fit_one_path(array: Array, beams: Complexes, powers: Reals) -> BeamFit:
    """Seeks the direction from which a single path would give most nearly these powers."""
    zeniths, azimuths = (
        grid.ravel() for grid in np.meshgrid(np.arange(90, 270, 3) % 180, np.arange(-90, 270))
    )
    patterns = np.abs(array.response(directions(zeniths, azimuths)) @ beams.T) ** 2
    predicted, measured = patterns - patterns.mean(axis=1, keepdims=True), powers - powers.mean()
    sizes = np.linalg.norm(predicted, axis=1) * np.linalg.norm(measured)
    # Of directions that a line cannot tell apart, the one that is nearest to level wins.
    fits = predicted @ measured / np.maximum(sizes, 1e-30) - 1e-4 * np.abs(zeniths - 90)
    fits -= 1e-4 * (azimuths > 90)
    found = int(np.argmax(fits))
    return BeamFit(
        int(np.argmax(powers)),
        _spread_db(powers),
        float(np.median([_spread_db(pattern) for pattern in patterns[::97]])),
        max(float(fits[found]), 0) ** 2,
        float(zeniths[found]),
        float(azimuths[found]),
    )


def _spread_db(powers: Reals) -> float:
    least = powers.max() / 10 ** (_FLOOR_DB / 10)
    return float(10 * np.log10(powers.max() / max(np.median(powers), least))) if least > 0 else 0.0
