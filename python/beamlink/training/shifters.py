"""Calibration within the weights that an array can form.

A digital array multiplies any weights by its corrections. Phase shifters take only their own
settings, so the product is rounded, for each direction apart. Rounding twice would cost twice, so
the methods then work with unrounded phases.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..arrays.calibration import Chains
from ..common.shapes import Complexes


@dataclass(frozen=True, eq=False)
class Shifters:
    """One station's array. Weights are the methods': A's as it transmits, and B's as it receives."""

    array: Array
    is_a: bool
    chains: Chains | None = None  # of unit size, if a constrained array is calibrated

    def calibrated(self, chains: Chains) -> "Shifters":
        """Phase shifters correct phases alone."""
        if self.array.constraint.free or np.all(np.equal(chains, 1)):
            return Shifters(self.array, self.is_a)
        return Shifters(self.array, self.is_a, Chains(*np.exp(1j * np.angle(chains))))

    @cached_property
    def for_methods(self) -> Array:
        limits = self.array.constraint
        if self.chains is None or not limits.phase_bits:
            return self.array
        relaxed = replace(limits, phase_bits=None, phase_only=not limits.attenuator_step_db)
        return replace(self.array, constraint=relaxed)

    def settings(self, weights: Complexes, transmits: bool) -> Complexes:
        """The hardware settings for these weights. The sign is kept: a search's is digital."""
        wanted = weights * self._turns(transmits)
        formed = self.array.constraint.nearest(wanted)
        return np.where(np.sum(formed.conj() * wanted, -1, keepdims=True).real < 0, -formed, formed)

    def weights(self, settings: Complexes, transmits: bool) -> Complexes:
        """The weights for which the array gets exactly these settings."""
        return settings * np.conj(self._turns(transmits))

    def formed(self, weights: Complexes, transmits: bool) -> Complexes:
        """The weights that the array acts with, when it is asked for these."""
        if self.chains is None:
            return weights
        return self.weights(self.settings(weights, transmits), transmits)

    def probes(self, transmits: bool) -> Complexes:
        return self._probes[transmits]

    def undo(self, transmits: bool) -> tuple[Complexes, float]:
        """What turns a row of measurements pᴴ r back into r, and how that scales their error."""
        return self._undo[transmits]

    @cached_property
    def _probes(self) -> list[Complexes]:
        rows = self.array.constraint.probe_weights(self.array.size)
        # Stored beams are rewritten with their corrections, and other probes need none.
        return [
            (self.formed if self.array.codebook else self.weights)(rows, way)
            for way in (False, True)
        ]

    @cached_property
    def _undo(self) -> list[tuple[Complexes, float]]:
        live = float(self.array.live.sum())
        if not self.array.codebook:
            return [(rows * (live / len(rows)), live / len(rows)) for rows in self._probes]
        inverses = (np.linalg.pinv(rows, rcond=0.03).conj().T for rows in self._probes)
        return [(undo, float(np.sum(np.abs(undo) ** 2)) / live) for undo in inverses]

    def _turns(self, transmits: bool) -> Complexes | float:
        if self.chains is None:
            return 1.0
        factors = self.chains.tx if transmits else self.chains.rx
        return factors if self.is_a else factors.conj()
