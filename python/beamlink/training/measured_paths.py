"""The paths that a training's sweeps found, for a display that has no true channel."""

import numpy as np

from ..common.shapes import Complexes, energy
from .sounding import ARRAY_KEYS, Measurement, StationName, Trained, detect

_MAX_DELAYS = 16


class MeasuredPaths:
    """For each station and each strong delay, r[k] of the sweep that received it best."""

    def __init__(self) -> None:
        self._best: dict[StationName, dict[int, tuple[float, Complexes]]] = {"a": {}, "b": {}}

    def add(self, station: StationName, probes: Complexes, measured: Measurement) -> None:
        """Takes a sweep, in which this station tried every direction while the other held still."""
        energies = energy(measured.taps, 0)
        strongest = (-energies).argsort()[:_MAX_DELAYS]
        delays = strongest[detect(energies[strongest], len(probes), measured.error)]
        taps = measured.taps.T[delays]
        vectors = (taps.conj() if station == "a" else taps) @ probes
        best = self._best[station]
        for delay, vector in zip(delays.tolist(), vectors, strict=True):
            if delay not in best or energies[delay] > best[delay][0]:
                best[delay] = energies[delay], vector

    def add_channel(self, matrices: Complexes) -> None:
        """Takes H[k] as [taps, nr, nt], for a station that has made no sweep."""
        strongest = matrices[(-energy(matrices, (1, 2))).argsort()[:_MAX_DELAYS]]
        left, values, right = np.linalg.svd(strongest, full_matrices=False)
        for station, vectors in (("a", right[:, 0].conj()), ("b", left[:, :, 0])):
            rows = zip(values[:, 0] ** 2, values[:, :1] * vectors, strict=True)
            self._best[station] = self._best[station] or dict(enumerate(rows))  # type: ignore[index]

    def fields(self, trained: Trained | None = None) -> dict[str, Complexes]:
        """The event's `tx_paths` and `rx_paths`, each [paths, elements].

        Where nothing was measured, the backups of a training stand for its paths.
        """
        fields = {}
        for place, (station, best) in enumerate(self._best.items()):
            vectors = [vector for _, vector in best.values()]
            if trained and not vectors:
                vectors = [beams[place] for beams in trained.backups]
            fields[f"{ARRAY_KEYS[station]}_paths"] = np.array(vectors, complex)
        return fields
