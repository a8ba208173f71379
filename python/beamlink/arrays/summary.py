"""A short summary of an array, to check how its file was read."""

from dataclasses import dataclass

import numpy as np

from ..common.shapes import Reals
from .array import Array
from .geometry import angles_deg, directions, sphere
from .grids import ASSUMED, MEASURED


@dataclass(frozen=True)
class ArraySummary:
    """Gains are in dBi, and angles in the array's own axes. Shares are of the whole sphere."""

    array: str
    elements: int
    pattern: str
    size_wavelengths: list[float] | None  # along x, y and z, where positions are known
    directions: int | None  # that a file gave
    measured_share: float | None
    assumed_share: float | None
    element_gain_db: float  # of the mean element, at the peak
    array_gain_db: float  # with the best free weights, at the peak
    peak_azimuth_deg: float
    peak_zenith_deg: float
    notes: list[str]
    beams: int | None = None  # that its codebook stores

    def __str__(self) -> str:
        rows = [("Array", self.array), ("Pattern", self.pattern)]
        if self.size_wavelengths:
            size = " × ".join(f"{length:.3g}" for length in self.size_wavelengths)
            rows.append(("Size", f"{size} wavelengths along x, y and z"))
        if self.directions:
            known = f"{self.measured_share:.0%} of the sphere is interpolated"
            rows.append(
                (
                    "Known",
                    f"{self.directions:,} directions; {known}, and {self.assumed_share:.0%} assumed",
                )
            )
        if self.beams:
            rows.append(("Codebook", f"{self.beams} beam{'s' * (self.beams > 1)}"))
        peak = f"azimuth {self.peak_azimuth_deg:.0f}°, zenith {self.peak_zenith_deg:.0f}°"
        gains = f"{round(self.element_gain_db, 2) + 0:.2f} dBi per element, "
        gains += f"{self.array_gain_db:.2f} dBi for the array"
        rows += [("Peak", f"{gains}, at {peak}"), *(("Note", note) for note in self.notes)]
        return "\n".join(f"{label:<10} {text}" for label, text in rows)


def best_gains(array: Array, own: Reals) -> Reals:
    """With free weights, toward directions [q, 3] in the array's own axes."""
    parts = np.array_split(own @ array.axes.T, len(own) // 2048 + 1)
    return np.concatenate([np.sum(np.abs(array.response(part)) ** 2, axis=1) for part in parts])


def summarise(array: Array) -> ArraySummary:
    table, even = array.table, sphere(8000)
    own = table.outward if table else np.vstack([directions(90, [0]), even])
    gains = best_gains(array, own)
    # Of equals, the boresight or the direction nearest to it.
    peak = np.argmax(np.where(gains > (1 - 1e-3) * gains.max(), own[:, 0], -2))
    zenith, azimuth = angles_deg(own[peak])
    cover = table.cover(even) if table else None
    has_places = not array.measured or array.positions.any()
    return ArraySummary(
        str(array),
        array.size,
        table.name if table else str(array.pattern),
        np.ptp(array.positions, axis=0).tolist() if has_places else None,
        len(table.outward) if table else None,
        None if cover is None else float(np.mean(cover == MEASURED)),
        None if cover is None else float(np.mean(cover == ASSUMED)),
        float(10 * np.log10(gains.max() / array.live.sum())),
        float(10 * np.log10(gains.max())),
        round(float(azimuth), 3) + 0.0,
        round(float(zenith), 3),
        list(array.notes),
        len(array.codebook.beams) if array.codebook else None,
    )
