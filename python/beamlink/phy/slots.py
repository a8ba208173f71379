"""Turns the slots of a burst into a training's measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from ..arrays.rf_chains import digital_weights
from ..common.shapes import Complexes, Flags, Reals
from ..training import Measurement
from ..training.sounding import detect, whitening
from .clocks import slot_phases
from .combining import best_weights

_SLOT_CHIPS: int = _native.FrameFormat.slot_chips
_SLOTS_PER_REFERENCE = 4


@dataclass(frozen=True, eq=False)
class Slots:
    """What each RF chain received in some slots."""

    taps: Complexes  # [slots, chains, delays]
    noise: Reals  # [slots], the mean over the chains; NaN for a slot that was lost
    covariances: Complexes | None  # [slots, chains, chains], where there are several chains

    @classmethod
    def of(cls, report: Any) -> "Slots":
        """Reads a receiver's report of the kind `slots`."""
        shape, covariances = (len(report.noise), report.chains, -1), report.chain_covariance
        taps = report.taps.astype(complex).reshape(shape)
        return cls(taps, report.noise, None if covariances is None else covariances.reshape(shape))

    @classmethod
    def joined(cls, parts: Sequence["Slots"]) -> "Slots":
        if len(parts) == 1:
            return parts[0]
        fields = zip(*((part.taps, part.noise, part.covariances) for part in parts), strict=True)
        taps, noise, covariances = fields
        together = None if covariances[0] is None else np.concatenate(covariances)
        return cls(np.concatenate(taps), np.concatenate(noise), together)

    def __getitem__(self, places: Any) -> "Slots":
        covariances = None if self.covariances is None else self.covariances[places]
        return Slots(self.taps[places], self.noise[places], covariances)

    def chain_weights(self) -> Complexes | None:
        """Returns the weights that combine the RF chains for the best SINR, if there is a signal."""
        if self.covariances is None or not np.isfinite(self.noise).all():
            return None
        if not taps_found(*self.one_stream()).any():
            return None
        powers = np.sum(np.abs(self.taps) ** 2, axis=(0, 1))
        found = detect(powers, self.taps[:, :, 0].size, float(self.noise.mean()) / _SLOT_CHIPS)
        taps = np.hstack(list(self.taps * (found if found.any() else 1)))
        return best_weights(taps, self.covariances.mean(axis=0))

    def one_stream(self) -> tuple[Complexes, Reals]:
        """Returns the taps [slots, delays] and the noise of slots that all use one beam pair.

        Several chains are combined for the best SINR.
        """
        if self.covariances is None:
            return self.taps[:, 0], self.noise
        weights = best_weights(np.hstack(list(self.taps)), self.covariances.mean(axis=0))
        noise = (self.covariances @ weights @ weights.conj()).real
        return weights.conj() @ self.taps, np.where(np.isnan(self.noise), np.nan, noise)

    def measurement(self, rx_weights: Complexes, repeats: int) -> Measurement:
        """Returns the measurement of slots in which each probe came `repeats` times in a row.

        `rx_weights` has a row for each probe. A digital array may have several probes in a slot.
        """
        taps, usable = self.taps, np.isfinite(self.noise)
        if repeats > 1:
            taps = taps.reshape(-1, repeats, *taps.shape[1:]).mean(axis=1)
        error_share = 1 / (_SLOT_CHIPS * repeats)
        if self.covariances is None:
            finite = list(filter(math.isfinite, self.noise.tolist()))
            variance = sum(finite) / max(len(finite), 1)
            return Measurement(taps[:, 0], variance * error_share, variance)
        covariance = self.covariances.sum(axis=0, dtype=complex) / max(usable.sum(), 1)
        chains = len(covariance)
        digital = digital_weights(rx_weights, chains).reshape(len(taps), -1, chains)
        variance = float(np.mean(np.sum(digital.conj() @ covariance * digital, axis=-1).real))
        return Measurement(
            (digital.conj() @ taps).reshape(len(rx_weights), -1),
            variance * error_share,
            variance,
            whitened=whitening(covariance) @ taps,
            covariance=digital[0].conj() @ covariance @ digital[0].T,
        )


def taps_found(taps: Complexes, noise: Reals) -> Flags:
    """Flags the taps that stand above the noise, in slots that all use one beam pair."""
    return detect(np.sum(np.abs(taps) ** 2, axis=0), len(taps), float(np.mean(noise)) / _SLOT_CHIPS)


class References:
    """Reference slots on known beams, placed between the others to track the carrier's phase."""

    def __init__(self, slots: int) -> None:
        self._before = np.append(np.arange(0, slots, _SLOTS_PER_REFERENCE), slots)
        self.places = self._before + np.arange(len(self._before))
        self.total = slots + len(self.places)

    def insert(self, rows: Complexes, known: Complexes) -> Complexes:
        return np.insert(rows.astype(complex), self._before, known, axis=0)

    def remove(self, slots: Slots, shown: Complexes) -> Slots:
        """Corrects the carrier's phase and drops the reference slots.

        `shown` has the references' significant taps. If there are none, the phase is not corrected.
        """
        every = np.arange(self.total)
        if shown.any():
            turns = np.exp(-1j * np.interp(every, self.places, slot_phases(shown)))
            slots = Slots(slots.taps * turns[:, None, None], slots.noise, slots.covariances)
        return slots[np.delete(every, self.places)]
