"""What a training asks of the link, and what it gets back. It never sees the channel.

Station A is the end "tx" and B the end "rx", after the way that the paper's data goes.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from ..arrays import Array
from ..beams import Beams, MethodOptions
from ..common.shapes import Complexes, Flags, Reals, complex_normal
from .shifters import Shifters

BYTES_FOR_A_WEIGHT = 8

End = Literal["tx", "rx"]
ENDS: tuple[End, End] = ("tx", "rx")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Sounding:
    """One slot for each row of weights, heard at one end and sent from the other.

    Whichever way it goes, a slot measures rxᴴ H[k] tx. `fresh_fading` asks that the paths be
    given time to fade anew first.
    """

    heard_at: End
    tx: Complexes  # [slots, nt]
    rx: Complexes  # [slots, nr]
    fresh_fading: bool = False
    rewrites: int = 0  # of the rows at either end, how many a table of stored beams would lack
    # This many consecutive rows share a slot, as a digital array receives them at once.
    per_slot: int = 1


@dataclass(frozen=True, eq=False)
class Measurement:
    taps: Complexes  # [slots, delays]
    error: float  # the variance of each estimate
    noise: float  # the variance of a sample
    # The rest is given only where the receiving end has several RF chains. `whitened` has their
    # taps as [slots, chains, delays], behind the filter that makes the noise white with variance 1.
    whitened: Complexes | None = None
    covariance: Complexes | None = None  # of a sample's noise, between the rows that share a slot


@dataclass(frozen=True, eq=False)
class Trained:
    beams: Beams
    heard: bool  # whether any tap stood out of the noise
    feedback_bytes: int = 0  # measurements and weights that crossed as control messages
    spares: tuple[Beams, ...] = ()  # backup beams for each path that was found, the strongest first

    @property
    def backups(self) -> tuple[Beams, ...]:
        return self.spares


Steps = Generator[Sounding, Measurement, _Result]
Training = Steps[Trained]


@dataclass(frozen=True, eq=False)
class Stations:
    """All that a training may know beforehand."""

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
        return any(array.codebook and array.codebook.spare for array in map(self.array, ENDS))

    def array(self, end: End) -> Array:
        return self.tx_array if end == "tx" else self.rx_array

    def shifters(self, end: End) -> Shifters:
        return (self.calibrated or self._plain)[end == "rx"]

    def probes(self, end: End) -> Complexes:
        """That it receives through in a sweep."""
        return self.shifters(end).probes(transmits=False)

    def probes_per_slot(self, end: End) -> int:
        """A digital array receives through all its probes at once."""
        return len(self.probes(end)) if self.array(end).is_digital else 1

    @cached_property
    def _plain(self) -> tuple[Shifters, Shifters]:
        return Shifters(self.tx_array, True), Shifters(self.rx_array, False)

    def wide_beam(self, end: End, turn: int) -> Complexes:
        return self.array(end).wide_beam(turn, self.rng)

    def random_weights(self, end: End) -> Complexes:
        array = self.array(end)
        if array.constraint.read_only:
            # Any other stored beam is narrow, and would miss most paths.
            return self.wide_beam(end, 2 * int(self.rng.integers(2)))
        return array.constraint.nearest(complex_normal(self.rng, (array.size,)))


@dataclass(frozen=True, eq=False)
class Sweep:
    """r[k] at one end, as [delays, n]: H[k]ᴴ w_r at the transmitter, H[k] w_t at the receiver."""

    vectors: Complexes
    error: float
    noise: float
    far: Complexes  # the weights that the other end transmitted with, where they are known


Sweeps = dict[End, list[Sweep]]  # A's, then B's


def whitening(covariance: Complexes) -> Complexes:
    """R^(-1/2), which makes noise of this covariance white, with the variance 1.

    No direction counts as more than 70 dB below the strongest, as 32-bit samples cannot tell.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance.astype(complex)))
    if not values[-1] > 1e-200:
        return np.eye(len(values), dtype=complex)
    return (vectors / np.sqrt(np.maximum(values, 1e-7 * values[-1]))) @ vectors.conj().T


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
    heard, found[strongest] = bool(found[strongest]), True
    return found, heard
