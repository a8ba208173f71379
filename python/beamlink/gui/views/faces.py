"""How an array's directions are laid out on a plot."""

from functools import cached_property

import numpy as np

from ...arrays import Array, directions
from ...arrays.geometry import angles_deg
from ...common.shapes import Complexes, Reals

_MAX_ENTRIES = 2**20


class Face:
    """Maps an array's directions to plot coordinates ("places"): azimuth and elevation in degrees.

    A line cannot tell apart the directions on a cone about its axis, so its face is a `cut`, with
    the angle from broadside and no elevation. So is that of an array measured at the horizon
    alone. A flat array cannot tell front from back, so the back is folded to the front.
    """

    def __init__(self, array: Array) -> None:
        self.array = array
        if array.measured:
            covered = array.measured.outward
            self._line = self._folded = False
            self.cut = bool(np.all(np.abs(covered[:, 2]) < 0.02))
            self.reach_deg = 90 if np.all(covered[:, 0] > -1e-6) else 180
        else:
            extent = np.ptp(array.positions, axis=0) > 1e-9
            self._line = self.cut = not extent[[0, 2]].any()
            self._folded = not extent[0]
            self.reach_deg = 90 if self._folded else 180

    def places(self, rays: Reals) -> Reals:
        """[L, 2] of unit vectors [L, 3] in the world's axes."""
        own = rays @ self.array.axes
        if self._line:
            return np.degrees(np.arcsin(np.clip(own[:, 1:2], -1, 1))) * [1, 0]
        if self._folded:
            own = np.column_stack([np.abs(own[:, 0]), own[:, 1:]])
        zenith, azimuth = angles_deg(own)
        return np.column_stack([azimuth, (90 - zenith) * (not self.cut)])

    def moved(self, rays: Reals, shift: Reals) -> Reals:
        """The rays with their places shifted. What the face does not show stays as it is."""
        own, (azimuth, elevation) = rays @ self.array.axes, (self.places(rays) + shift).T
        if self.reach_deg == 90:
            azimuth = np.clip(azimuth, -90, 90)
        if self._line:
            roll, (front, side, _) = np.arctan2(own[:, 2], own[:, 0]), directions(90, azimuth).T
            new = np.column_stack([front * np.cos(roll), side, front * np.sin(roll)])
        else:
            zenith = angles_deg(own)[0] if self.cut else np.clip(90 - elevation, 0, 180)
            new = directions(zenith, azimuth)
            new[:, 0] *= np.where(self._folded & (own[:, 0] < 0), -1, 1)
        return new @ self.array.axes.T

    def apart_deg(self, places: Reals, centre: Reals) -> Reals:
        """The distance on the plot, the short way round."""
        return np.linalg.norm((places - centre + 180) % 360 - 180, axis=-1)

    @cached_property
    def grid(self) -> Reals:
        """[azimuths, elevations, 2] places."""
        if self.cut:
            step = 0.5 if np.ptp(self.array.positions) < 16 else 0.125
            elevations = np.zeros(1)
        else:
            cells = min(_MAX_ENTRIES // self.array.size, 8281)
            step = 90 / (np.sqrt(cells * 90 / self.reach_deg) // 2)
            elevations = np.linspace(-90, 90, round(180 / step) + 1)
        azimuths = np.linspace(-1, 1, round(2 * self.reach_deg / step) + 1) * self.reach_deg
        return np.stack(np.meshgrid(azimuths, elevations, indexing="ij"), axis=-1)

    @cached_property
    def peak(self) -> float:
        """The most gain that any weights give."""
        return float(self._powers.max())

    def pattern(self, weights: Complexes) -> Reals:
        """The gain on the grid, of weights that multiply the responses as they are."""
        # Not BLAS, whose threads would spin on the link's cores.
        return np.abs(np.einsum("aen,n->ae", self._responses, weights.astype(np.complex64))) ** 2

    def fit(self, response: Complexes) -> Reals:
        """The place whose response is most like this one."""
        likeness = self.pattern(response.conj()) / np.maximum(self._powers, 1e-4 * self.peak)
        return self.grid.reshape(-1, 2)[np.argmax(likeness)]

    @cached_property
    def _responses(self) -> Complexes:
        own = directions(90 - self.grid[..., 1], self.grid[..., 0])
        return self.array.response(own @ self.array.axes.T).astype(np.complex64)

    @cached_property
    def _powers(self) -> Reals:
        return np.sum(np.abs(self._responses) ** 2, axis=-1)
