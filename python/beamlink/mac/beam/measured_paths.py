"""The paths that a training's sweeps heard, for a display that has no true channel."""

import numpy as np

from ...shapes import Complexes, energy
from ...training import Measurement, Sounding
from ...training.sounding import End, detect

_MOST_DELAYS = 16


class MeasuredPaths:
    """For each end and each strong delay, r[k] of the sweep that heard it best."""

    def __init__(self) -> None:
        self._best: dict[End, dict[int, tuple[float, Complexes]]] = {"tx": {}, "rx": {}}

    def add(self, sounding: Sounding, measured: Measurement) -> None:
        """Only a sweep counts: one end holds still, and the other tries every direction."""
        end: End = "tx" if _holds_still(sounding.rx) else "rx"
        near = sounding.tx if end == "tx" else sounding.rx
        if end == "rx" and not _holds_still(sounding.tx):
            return
        if len(near) < near.shape[1] and len(near) < np.count_nonzero(near.any(axis=0)):
            return
        energies = energy(measured.taps, 0)
        strongest = (-energies).argsort()[:_MOST_DELAYS]
        delays = strongest[detect(energies[strongest], len(near), measured.error)]
        taps = measured.taps.T[delays]
        vectors = (taps.conj() if end == "tx" else taps) @ near
        best = self._best[end]
        for delay, vector in zip(delays.tolist(), vectors, strict=True):
            if delay not in best or energies[delay] > best[delay][0]:
                best[delay] = energies[delay], vector

    def fields(self) -> dict[str, Complexes]:
        """The event's `tx_paths` and `rx_paths`, each [paths, elements]."""
        return {
            f"{end}_paths": np.array([vector for _, vector in best.values()], complex)
            for end, best in self._best.items()
        }


def _holds_still(rows: Complexes) -> bool:
    return rows.tobytes() == rows[0].tobytes() * len(rows)
