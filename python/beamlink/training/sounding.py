"""What a training asks of the link, and what it gets back. It never sees the channel.

The stations are "a" and "b". Both transmit and receive, but the channel matrix H is written for
the direction from A to B, so `tx` always holds A's weights and `rx` B's.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from .. import _native
from ..arrays import Array
from ..beams import Beams, MethodOptions
from ..common.shapes import Complexes, Flags, Reals, complex_normal
from .shifters import Shifters

BYTES_FOR_A_WEIGHT = 8

StationName = Literal["a", "b"]
STATION_NAMES: tuple[StationName, StationName] = ("a", "b")
# The key of each station's array in a scenario, which also names its side of the channel matrix.
ARRAY_KEYS: dict[StationName, Literal["tx", "rx"]] = {"a": "tx", "b": "rx"}
_Result = TypeVar("_Result")


def _is_a(name: str) -> bool:
    """Earlier releases named a station by its array's key, and such calls still work."""
    return name in ("a", "tx")


@dataclass(frozen=True, eq=False)
class Sounding:
    """One slot for each row of weights, which one station transmits and the other receives.

    Whichever way it goes, a slot measures rxᴴ H[k] tx. `fresh_fading` asks that the paths be
    given time to fade anew first.
    """

    heard_at: Literal["tx", "rx"]  # the released form of `receiver`
    tx: Complexes  # [slots, nt]
    rx: Complexes  # [slots, nr]
    fresh_fading: bool = False
    rewrites: int = 0  # of the rows at either station, how many a table of stored beams would lack
    # This many consecutive rows share a slot, as a digital array receives them at once.
    per_slot: int = 1

    @property
    def receiver(self) -> StationName:
        """The station that receives these slots."""
        return "a" if _is_a(self.heard_at) else "b"


@dataclass(frozen=True, eq=False)
class Measurement:
    """The taps measured in each slot of a Sounding, with their error and the noise level."""

    taps: Complexes  # [slots, delays]
    error: float  # the variance of each estimate
    noise: float  # the variance of a sample
    # The rest is given only where the receiving station has several RF chains. `whitened` has their
    # taps as [slots, chains, delays], behind the filter that makes the noise white with variance 1.
    whitened: Complexes | None = None
    covariance: Complexes | None = None  # of a sample's noise, between the rows that share a slot


@dataclass(frozen=True, eq=False)
class Trained:
    """The result of a training: the beams, their backups, and the feedback that it took."""

    beams: Beams
    heard: bool  # the released name of `found_path`
    feedback_bytes: int = 0  # measurements and weights that crossed as control messages
    spares: tuple[Beams, ...] = ()  # backup beams for each path that was found, the strongest first

    @property
    def found_path(self) -> bool:
        """Whether any tap stood out of the noise."""
        return self.heard

    @property
    def backups(self) -> tuple[Beams, ...]:
        return self.spares


Steps = Generator[Sounding, Measurement, _Result]
Training = Steps[Trained]


@dataclass(frozen=True, eq=False)
class Stations:
    """All that a training may know beforehand. In the methods, `end` is a station, "a" or "b"."""

    tx_array: Array
    rx_array: Array
    options: MethodOptions
    rng: np.random.Generator
    own_clocks: bool = False  # the two share no carrier and no time
    over_air: bool = False  # feedback takes air time, and is quantised
    knows_directions: bool = True  # both arrays respond as described, with no unknown phases
    calibrated: tuple[Shifters, Shifters] | None = None  # the two arrays are then their for_methods

    def __post_init__(self) -> None:
        object.__setattr__(self, "rx_array", self.rx_array.at_b)

    @property
    def rewrites_beams(self) -> bool:
        return any(
            array.codebook and array.codebook.spare for array in map(self.array, STATION_NAMES)
        )

    def array(self, end: StationName) -> Array:
        return self.tx_array if _is_a(end) else self.rx_array

    def shifters(self, end: StationName) -> Shifters:
        return (self.calibrated or self._plain)[0 if _is_a(end) else 1]

    def probes(self, end: StationName) -> Complexes:
        """The weights that the station receives through in a sweep."""
        return self.shifters(end).probes(transmits=False)

    def probes_per_slot(self, station: StationName) -> int:
        """A digital array receives through all its probes at once."""
        return len(self.probes(station)) if self.array(station).is_digital else 1

    @cached_property
    def _plain(self) -> tuple[Shifters, Shifters]:
        return Shifters(self.tx_array, True), Shifters(self.rx_array, False)

    def wide_beam(self, end: StationName, turn: int) -> Complexes:
        return self.array(end).wide_beam(turn, self.rng)

    def random_weights(self, end: StationName) -> Complexes:
        array = self.array(end)
        if array.constraint.read_only:
            # Any other stored beam is narrow, and would miss most paths.
            return self.wide_beam(end, 2 * int(self.rng.integers(2)))
        return array.constraint.nearest(complex_normal(self.rng, (array.size,)))


@dataclass(frozen=True, eq=False)
class Sweep:
    """r[k] at one station, as [delays, n]. It is H[k]ᴴ w_r at A, and H[k] w_t at B."""

    vectors: Complexes
    error: float
    noise: float
    far: Complexes  # the weights that the other station transmitted with, where they are known


Sweeps = dict[StationName, list[Sweep]]  # A's, then B's


def whitening(covariance: Complexes) -> Complexes:
    """A matrix W for which W R Wᴴ is the identity, so that it makes noise of covariance R white."""
    return _native.whitening(covariance)


def detect(energies: Reals, terms: int, error: float) -> Flags:
    """Which taps stand out, given for each a sum of `terms` squared estimates."""
    # Noise alone gives a Gamma(terms) sum. This is the Wilson-Hilferty form of the level that
    # it passes once in a million times.
    level = terms * (1 - 1 / (9 * terms) + 4.75 / (3 * terms**0.5)) ** 3
    return energies > level * error


def detected_or_strongest(energies: Reals, terms: int, error: float) -> tuple[Flags, bool]:
    """As detect(), and whether it found any. If not, the strongest tap is the best guess."""
    found = detect(energies, terms, error)
    strongest = energies.argmax()
    found_path, found[strongest] = bool(found[strongest]), True
    return found, found_path
