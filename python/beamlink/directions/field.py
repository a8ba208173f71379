"""The directions that are searched for an array, and those that it cannot tell apart."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, directions
from ..arrays.grids import MEASURED, UNKNOWN, Crossed
from ..common.errors import InputError
from ..common.shapes import Complexes, Reals, unit
from .manifold import response

Score = Callable[[Complexes], Reals]  # of responses [m, n]
Angles = tuple[float, float]  # azimuth and zenith, in degrees

_MAX_ENTRIES = 2**24
_FLAT = 1e-3  # wavelengths
_ZOOMS = 10
# Two responses whose squared correlation is this high are a grating lobe of each other.
_ALIAS_LIKENESS = 0.99


class Field:
    """A grid of directions. Each span is one angle, or the first and the last; empty is the usual."""

    def __init__(
        self, array: Array, azimuth_deg: tuple[float, ...], zenith_deg: tuple[float, ...]
    ) -> None:
        self.array = array
        places = array.positions[array.live] - array.positions[array.live].mean(axis=0)
        self._axes = _spanned_axes(places)
        if len(places) < 2 or not (array.measured or len(self._axes)):
            raise InputError("finding a direction needs at least two elements, in different places")
        usual = self._usual_spans(places)
        self._spans = [
            (given[0], given[-1]) if given else span
            for given, span in zip((azimuth_deg, zenith_deg), usual, strict=True)
        ]
        self._is_narrowed = [own != span for own, span in zip(self._spans, usual, strict=True)]
        widths = [last - first for first, last in self._spans]
        if not any(widths):
            raise InputError(
                "both the azimuth and the zenith are fixed, so nothing is searched; "
                "give a range for one"
            )
        if all(widths) and len(self._axes) == 1:
            raise InputError(
                "a line array can measure only one angle; fix the azimuth or the zenith"
            )
        beam_deg = 12.0 if array.measured else 30 / np.linalg.norm(places, axis=1).max()
        self._step = min(beam_deg / 6, 2) if all(widths) else min(beam_deg / 24, 0.5)
        counts = [int(np.ceil(width / self._step - 1e-9)) + 1 for width in widths]
        if counts[0] * counts[1] * array.size > _MAX_ENTRIES:
            raise InputError(
                f"a beam of {beam_deg:.2g}° makes too many directions to search; narrow the azimuth "
                "or the zenith, and check that the positions are in wavelengths"
            )
        self._wraps = widths[0] == 360
        self.azimuths_deg = np.linspace(*self._spans[0], counts[0])[: -1 if self._wraps else None]
        self.zeniths_deg = np.linspace(*self._spans[1], counts[1])
        self._responses = self._known_responses(*np.meshgrid(self.azimuths_deg, self.zeniths_deg))
        if not self._responses.any():
            raise InputError("the array has no response in any direction that is searched")

    @property
    def ambiguity(self) -> str:
        """A sentence on the directions that the array's shape cannot tell apart, or ""."""
        has_back = bool(response(self.array, 180, 90).any())
        if self.array.measured or len(self._axes) == 3:
            return ""
        if len(self._axes) == 1 and abs(self._axes[0, 2]) > 1 - 1e-6:
            return "a vertical line array cannot measure the azimuth"
        if len(self._axes) == 1:
            return (
                "a line array measures only the angle to its own axis: "
                + "it cannot tell front from back, and " * has_back
                + "a source above or below it seems nearer the broadside"
            )
        normal = np.abs(np.cross(*self._axes))
        if normal[2] > 1 - 1e-6:
            (first, last) = self._spans[1]
            assumed = f"; sources are taken to be at a zenith of {first:g}°" * (first == last)
            return "a horizontal array cannot tell above from below" + assumed
        return "a flat array cannot tell front from back" * bool(has_back or normal[0] < 1 - 1e-6)

    def holds(self, angles: Angles) -> bool:
        (first, last), (top, bottom) = self._spans
        return (angles[0] - first) % 360 <= last - first and top <= angles[1] <= bottom

    def is_on_edge(self, angles: Angles) -> bool:
        """Of a range that the caller has set, beyond which the score may go on rising."""
        edges = zip(angles, self._spans, self._is_narrowed, strict=True)
        return any(
            is_narrowed and first < last and min(abs(angle - first), abs(angle - last)) < 0.01
            for angle, (first, last), is_narrowed in edges
        )

    def scores(self, score: Score) -> Reals:
        """[zeniths, azimuths], and 0 where the array has no response."""
        return _scored(score, self._responses)

    def peaks(self, score: Score, scores: Reals, most: int) -> list[Angles]:
        """The highest local maxima, refined off the grid, with the highest first."""
        padded = np.pad(scores, ((0, 0), (1, 1)), "wrap" if self._wraps else "constant")
        padded = np.pad(padded, ((1, 1), (0, 0)))
        around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
        is_peak = (scores >= around) & (scores > 0)
        # A pole is one direction, whatever its azimuth.
        is_peak[self.zeniths_deg % 180 == 0, 1:] = False
        rows, columns = np.nonzero(is_peak)
        best = np.argsort(-scores[rows, columns], kind="stable")[:most]
        found = np.column_stack([self.azimuths_deg[columns[best]], self.zeniths_deg[rows[best]]])
        return self._refined(score, found) if len(found) else []

    def aliases(self, angles: Angles) -> list[Angles]:
        """Other directions with the same response: grating lobes, and mirror images."""
        own = unit(response(self.array, *angles))

        def likeness(responses: Complexes) -> Reals:
            return np.abs(unit(responses) @ own.conj()) ** 2

        coarse = self.scores(likeness)
        lobes = self.peaks(likeness, np.where(coarse > 0.8, coarse, 0), 32)
        found = [angles]
        for other in [
            *lobes,
            *(image for lobe in (angles, *lobes) for image in self._images(lobe)),
        ]:
            apart = max(_outward(other) @ _outward(known) for known in found)
            there = response(self.array, *other)
            is_alike = there.any() and likeness(there) > _ALIAS_LIKENESS
            if is_alike and apart < np.cos(np.radians(2 * self._step)):
                found.append(other)
        return found[1:]

    def _images(self, angles: Angles) -> list[Angles]:
        """In the plane of a flat array, or in the upright plane through a line."""
        if self.array.measured or len(self._axes) == 3:
            return []
        normal = np.cross(self._axes[0], self._axes[1] if len(self._axes) == 2 else [0, 0, 1])
        if np.linalg.norm(normal) < 1e-3:
            return []
        outward, normal = _outward(angles), unit(normal)
        x, y, z = outward - 2 * (outward @ normal) * normal
        return [(float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arccos(z.clip(-1, 1)))))]

    def _usual_spans(self, places: Reals) -> tuple[Angles, Angles]:
        """Of directions that the array cannot tell apart, those in front and those that are level."""
        if measured := self.array.measured:
            is_level = np.ptp(measured.outward[:, 2]) < 0.02
            zenith = round(float(np.degrees(np.arccos(measured.outward[:, 2].mean()))), 1)
            return (-180, 180), ((zenith, zenith) if is_level else (0, 180))
        level_axes = _spanned_axes(places[:, :2])
        if not len(level_axes):
            return (0, 0), (0, 180)
        is_level = len(self._axes) == 1 or np.ptp(places[:, 2]) < _FLAT
        zeniths = (90, 90) if is_level else (0, 180)
        if len(level_axes) == 2:
            return (-180, 180), zeniths
        along = round(float(np.degrees(np.arctan2(level_axes[0, 1], level_axes[0, 0]))), 6)
        broadside = 90 - (-along) % 180
        return (broadside - 90, broadside + 90), zeniths

    def _known_responses(self, azimuth_deg: Reals, zenith_deg: Reals) -> Complexes:
        found = response(self.array, azimuth_deg, zenith_deg)
        if measured := self.array.measured:
            cover = measured.cover(directions(zenith_deg, azimuth_deg).reshape(-1, 3))
            known = cover != UNKNOWN if isinstance(measured.grid, Crossed) else cover == MEASURED
            found = found * known.reshape(*azimuth_deg.shape, 1)
        return found

    def _refined(self, score: Score, found: Reals) -> list[Angles]:
        lines = [np.array([0, -1, -0.5, 0.5, 1] if a != b else [0]) for a, b in self._spans]
        stencil = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        low, high = np.array(self._spans, float).T
        if self._wraps:
            low[0], high[0] = -np.inf, np.inf
        for zoom in range(_ZOOMS):
            tries = np.clip(found[:, None] + self._step * 0.5**zoom * stencil, low, high)
            scores = _scored(score, self._known_responses(tries[..., 0], tries[..., 1]))
            found = tries[np.arange(len(found)), scores.argmax(axis=1)]
        order = np.argsort(-scores.max(axis=1), kind="stable")
        return [(180 - (180 - azimuth) % 360, zenith) for azimuth, zenith in found[order].tolist()]


def _scored(score: Score, responses: Complexes) -> Reals:
    flat = responses.reshape(-1, responses.shape[-1])
    return np.where(flat.any(axis=1), score(flat), 0).reshape(responses.shape[:-1])


def _outward(angles: Angles) -> Reals:
    return directions(angles[1], angles[0])


def _spanned_axes(centred: Reals) -> Reals:
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    return axes[sizes > _FLAT]
