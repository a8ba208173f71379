"""Directions of arrival from a covariance: Bartlett, MVDR, MUSIC and maximum likelihood."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_array, directions
from ..common.errors import InputError, SettingError
from ..common.shapes import Complexes, Reals, energy, unit
from ..config.settings import Settings, option
from .field import Angles, Field, Score
from .manifold import response
from .subspace import count_sources, outer_sum, smoothed, subarrays

METHODS = ("music", "mvdr", "bartlett", "ml")
# As a share of the largest eigenvalue. Below it lies the rounding of 32-bit samples.
_FLOOR = 1e-9
_SAME_LIKENESS = 0.9995
_ML_ROUNDS = 40
_MIN_EXPLAINED = 0.85


@dataclass(frozen=True)
class FinderSettings(Settings):
    """The options of direction finding: the method, the number of sources and the search range."""

    method: str = option(
        "music",
        "Choose the estimator: music, mvdr, bartlett or ml. Maximum likelihood (ml) fits all "
        "sources together, so it also separates coherent paths.",
        choices=METHODS,
    )
    sources: int | None = option(
        None, "Find this many directions. Default: estimated from the recording.", least=1, most=255
    )
    smoothing: int = option(
        0,
        "Separate coherent paths by spatial smoothing over this many subarrays per axis. The "
        "averaging is forward and backward, on a line or a panel; 0 turns it off.",
        least=0,
    )
    azimuth_deg: tuple[float, ...] = option(
        (),
        "Search these azimuths, in degrees, given as FIRST,LAST or one value. Default: all that "
        "are unambiguous.",
        least=-360,
        most=360,
        unit="deg",
    )
    zenith_deg: tuple[float, ...] = option(
        (),
        "Search these zenith angles, in degrees; 90 is horizontal. Give FIRST,LAST or one value. "
        "Default: 90 for a horizontal line or circle.",
        least=0,
        most=180,
        unit="deg",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("azimuth_deg", "zenith_deg"):
            span = getattr(self, key)
            if len(span) > 2 or (span and not 0 <= span[-1] - span[0] <= 360):
                raise SettingError(key, "must be one angle, or two that rise by at most 360")


class Direction(NamedTuple):
    """One source's direction, in the array's own axes, and its power.

    `power_db` is at an isotropic element, where samples of power 1 have 0 dB. `aliases_deg` lists
    other (azimuth, zenith) pairs that fit equally well, such as grating lobes.
    """

    azimuth_deg: float
    zenith_deg: float
    power_db: float
    aliases_deg: tuple[Angles, ...]


@dataclass(frozen=True, eq=False)
class Directions:
    """The result of direction finding: the sources, strongest first, and the spatial spectrum.

    `spectrum_db` is [zeniths, azimuths], with its peak at 0 dB.
    """

    directions: tuple[Direction, ...]
    estimated_sources: int
    noise_db: float
    eigenvalues_db: Reals
    azimuths_deg: Reals
    zeniths_deg: Reals
    spectrum_db: Reals
    ambiguity: str
    notes: tuple[str, ...]


class DirectionFinder:
    """Finds directions of arrival repeatedly on one array. The options are FinderSettings'."""

    def __init__(self, array: Array | int, **options: Any) -> None:
        self.array, self.settings = as_array(array), FinderSettings().updated(options)
        self._field = Field(self.array, self.settings.azimuth_deg, self.settings.zenith_deg)
        self._parts = subarrays(self.array, self.settings.smoothing)
        size, sources = self._parts.shape[1], self.settings.sources or 0
        if sources >= size:
            what = "a subarray" if self.settings.smoothing else "an array"
            raise InputError(f"{what} of {size} elements finds at most {size - 1} sources")

    @property
    def min_snapshots(self) -> int:
        return 2 * self._parts.shape[1]

    def find(self, covariance: Complexes, snapshots: int) -> Directions:
        """Finds the sources in `covariance`, the mean of x xᴴ over that many snapshots."""
        self._check(covariance, snapshots)
        used = smoothed(covariance, self._parts, bool(self.settings.smoothing))
        values, vectors = np.linalg.eigh(used)
        values, vectors = np.maximum(values[::-1], _FLOOR * values[-1]), vectors[:, ::-1]
        estimate, by_mdl = count_sources(values, snapshots)
        count = self.settings.sources or estimate
        score = self._score(values, vectors, count)
        spectrum = self._field.scores(score)
        if self.settings.method == "ml":
            peaks = self._fitted(used, count)
        else:
            peaks = self._distinct(self._field.peaks(score, spectrum, 8 * count + 8), count)
        noise = values[count:].mean()
        found = self._described(peaks, covariance, noise)
        notes = self._notes(found, vectors[:, :count] * np.sqrt(values[:count] - values[-1]))
        if any(self._field.holds(alias) for each in found for alias in each.aliases_deg):
            notes.append(
                "a source fits more than one of the directions searched, as with grating lobes; "
                "if you know where it can be, narrow the search"
            )
        if by_mdl > estimate and not self.settings.sources:
            notes.append(
                f"{by_mdl - estimate} more eigenvalues lie less than 3 dB over the noise; they are "
                "weak sources or unequal noise, so give the count of sources if you know it"
            )
        return Directions(
            found,
            estimate,
            float(10 * np.log10(noise)),
            10 * np.log10(values),
            self._field.azimuths_deg,
            self._field.zeniths_deg,
            10 * np.log10(np.maximum(spectrum / spectrum.max(), 1e-12)),
            self._field.ambiguity,
            tuple(notes),
        )

    def _check(self, covariance: Complexes, snapshots: int) -> None:
        if covariance.shape != (self.array.size,) * 2:
            raise InputError(
                f"there are {len(covariance)} channels, and the array has {self.array.size} elements"
            )
        if snapshots < self.min_snapshots:
            raise InputError(
                f"{snapshots} samples are too few; "
                f"direction finding needs at least {self.min_snapshots}"
            )
        if not np.isfinite(covariance).all():
            raise InputError("a sample is not finite")
        if not covariance.diagonal()[self.array.live].any():
            raise InputError("all samples are zero")

    def _score(self, values: Reals, vectors: Complexes, count: int) -> Score:
        """Each spectrum weights a response's share in each eigenvector in its own way."""
        weights, exponent = {
            "music": (1.0 * (np.arange(len(values)) >= max(count, 1)), -1),
            "mvdr": (values[0] / values, -1),
        }.get(self.settings.method, (values / values[0], 1))

        def score(responses: Complexes) -> Reals:
            shares = np.abs(self._on_subarray(responses) @ vectors.conj()) ** 2
            return np.maximum(shares @ weights, 1e-18) ** exponent

        return score

    def _on_subarray(self, responses: Complexes) -> Complexes:
        return unit(responses[..., self._parts[0]])

    def _responses(self, peaks: list[Angles]) -> Complexes:
        return response(self.array, *np.reshape(peaks, (-1, 2)).T)

    def _distinct(self, peaks: list[Angles], count: int) -> list[Angles]:
        """A source and its grating lobes count once."""
        responses, kept = self._on_subarray(self._responses(peaks)), list[int]()
        for index, own in enumerate(responses):
            if np.all(np.abs(responses[kept] @ own.conj()) ** 2 < _SAME_LIKENESS):
                kept.append(index)
        return [peaks[index] for index in kept[:count]]

    def _fitted(self, covariance: Complexes, count: int) -> list[Angles]:
        """Alternating projection (Ziskind and Wax): each source in turn explains what the rest leave."""
        peaks: list[Angles] = []

        def best_beside(others: list[Angles]) -> Angles:
            basis = np.linalg.qr(self._on_subarray(self._responses(others)).T)[0]

            def score(responses: Complexes) -> Reals:
                rest = self._on_subarray(responses)
                rest = rest - rest @ basis.conj() @ basis.T
                power = np.sum((rest.conj() @ covariance) * rest, axis=1).real
                return np.maximum(power, 1e-300) / (energy(rest, 1) + 1e-6)

            return self._field.peaks(score, self._field.scores(score), 3)[0]

        for _ in range(count):
            peaks.append(best_beside(peaks))
        for _ in range(_ML_ROUNDS * (count > 1)):
            before = list(peaks)
            for _ in range(count):
                peaks = [*peaks[1:], best_beside(peaks[1:])]
            if np.allclose(peaks, before, rtol=0, atol=5e-3):
                break
        return peaks

    def _described(
        self, peaks: list[Angles], covariance: Complexes, noise: float
    ) -> tuple[Direction, ...]:
        unmix = np.linalg.pinv(self._responses(peaks).T, 1e-6)
        signals = unmix @ (covariance - noise * np.eye(len(covariance))) @ unmix.conj().T
        powers_db = 10 * np.log10(np.maximum(signals.diagonal().real, 1e-6 * noise))
        found = []
        for peak, power_db in zip(peaks, powers_db.tolist(), strict=True):
            alike = [peak, *self._field.aliases(peak)]
            # Of directions that fit equally, the one nearest the boresight is named.
            searched = [angles for angles in alike if self._is_twin(angles, peak)]
            named = max(searched, key=lambda angles: directions(angles[1], angles[0])[0].round(6))
            alike.remove(named)
            found.append(Direction(*named, power_db, tuple(alike)))
        return tuple(sorted(found, key=lambda direction: -direction.power_db))

    def _is_twin(self, angles: Angles, peak: Angles) -> bool:
        one, other = unit(self._responses([angles, peak]))
        is_same = abs(np.vdot(one, other)) ** 2 > 1 - 1e-6
        return angles == peak or (is_same and self._field.holds(angles))

    def _notes(self, found: tuple[Direction, ...], signals: Complexes) -> list[str]:
        """`signals` has a column for each source, which together span what they transmit."""
        if len(found) < signals.shape[1]:
            return [f"the spectrum has {len(found)} peaks for {signals.shape[1]} sources"]
        if not found:
            return ["no source stands out from the noise"]
        if any(self._field.is_on_edge(each[:2]) for each in found):
            return ["a direction lies on the edge of the range searched; its source may be outside"]
        waves = self._on_subarray(self._responses([each[:2] for each in found])).T
        explained = energy(np.linalg.qr(waves)[0].conj().T @ signals, (0, 1))
        if (share := explained / max(energy(signals, (0, 1)), 1e-300)) >= _MIN_EXPLAINED:
            return []
        return [
            f"these directions explain only {100 * share:.0f} % of the signal: paths may be "
            "coherent, the chains not calibrated, or the array not as described"
        ]


def find_directions(samples: ArrayLike, array: Array | int, **options: Any) -> Directions:
    """Finds directions of arrival in coherent samples [elements, snapshots].

    The options are those of FinderSettings.
    """
    if (given := np.asarray(samples)).ndim != 2 or given.dtype.kind != "c":
        raise InputError("samples must be complex, and have the shape [elements, snapshots]")
    finder, (elements, snapshots) = DirectionFinder(array, **options), given.shape
    if elements != finder.array.size:
        raise InputError(
            f"samples have the shape {given.shape}; it must be [{finder.array.size}, snapshots]"
        )
    with np.errstate(all="ignore"):
        return finder.find(outer_sum(given) / max(snapshots, 1), snapshots)
