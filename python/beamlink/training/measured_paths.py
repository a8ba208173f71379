"""The paths that a training's sweeps heard, for a display that has no true channel."""

import numpy as np

from ..common.shapes import Complexes, energy
from .sounding import End, Measurement, Trained, detect

_MAX_DELAYS = 16


class MeasuredPaths:
    """For each end and each strong delay, r[k] of the sweep that received it best."""

    def __init__(self) -> None:
        self._best: dict[End, dict[int, tuple[float, Complexes]]] = {"tx": {}, "rx": {}}

    def add(self, end: End, probes: Complexes, measured: Measurement) -> None:
        """Takes a sweep, in which this end tried every direction while the other held still."""
        energies = energy(measured.taps, 0)
        strongest = (-energies).argsort()[:_MAX_DELAYS]
        delays = strongest[detect(energies[strongest], len(probes), measured.error)]
        taps = measured.taps.T[delays]
        vectors = (taps.conj() if end == "tx" else taps) @ probes
        best = self._best[end]
        for delay, vector in zip(delays.tolist(), vectors, strict=True):
            if delay not in best or energies[delay] > best[delay][0]:
                best[delay] = energies[delay], vector

    def add_channel(self, matrices: Complexes) -> None:
        """Takes H[k] as [taps, nr, nt], for an end that has made no sweep."""
        strongest = matrices[(-energy(matrices, (1, 2))).argsort()[:_MAX_DELAYS]]
        left, values, right = np.linalg.svd(strongest, full_matrices=False)
        for end, vectors in (("tx", right[:, 0].conj()), ("rx", left[:, :, 0])):
            rows = zip(values[:, 0] ** 2, values[:, :1] * vectors, strict=True)
            self._best[end] = self._best[end] or dict(enumerate(rows))  # type: ignore[index]

    def fields(self, trained: Trained | None = None) -> dict[str, Complexes]:
        """The event's `tx_paths` and `rx_paths`, each [paths, elements].

        Where nothing was measured, the backups of a training stand for its paths.
        """
        fields = {}
        for place, (end, best) in enumerate(self._best.items()):
            vectors = [vector for _, vector in best.values()]
            if trained and not vectors:
                vectors = [beams[place] for beams in trained.backups]
            fields[f"{end}_paths"] = np.array(vectors, complex)
        return fields
