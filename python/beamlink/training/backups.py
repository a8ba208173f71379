"""Backup beams: a pair for each path that a training found, to which tracking can switch.

A link that does not track gets none, as they would double the time from a sweep to its weights.
"""

import numpy as np

from .. import _native
from ..beams import Beams, tracks
from ..beams.eigen import principal
from ..beams.probing import Ends
from ..common.shapes import Complexes, Reals
from .alignment import aligned, on_taps
from .sounding import STATION_NAMES, Stations, Sweeps, detect

MAX_BACKUPS = 6
# Beams that pass this much of each other's power serve the same path.
SAME_PATH = 0.4
_MAX_LOOKED_AT = 32


def likeness(one: Beams, other: Beams) -> float:
    """1 for the same beams, and 0 where either station's are orthogonal."""
    return float(_native.likeness(one.tx, other.tx, one.rx, other.rx))


def backups_of_paths(
    stations: Stations | Ends, tx: Complexes, rx: Complexes, powers: Reals
) -> tuple[Beams, ...]:
    """From each path's vectors at the two stations: the strongest first, and no two alike."""
    if not tracks(stations.options):
        return ()
    order = np.argsort(-powers, kind="stable")[:_MAX_LOOKED_AT]
    formed = Beams(tx[order], rx[order]).formed(stations.tx_array, stations.rx_array)
    alike = np.abs((formed.tx @ formed.tx.conj().T) * (formed.rx @ formed.rx.conj().T)) ** 2
    kept: list[int] = []
    for path in range(len(order)):
        if len(kept) < MAX_BACKUPS and np.all(alike[path, kept] < SAME_PATH):
            kept.append(path)
    return tuple(Beams(formed.tx[path], formed.rx[path]) for path in kept)


def backups_of_sweeps(stations: Stations, sweeps: Sweeps) -> tuple[Beams, ...]:
    """A tap that both stations received is taken for one path."""
    sweeps = on_taps(aligned(sweeps)) if stations.own_clocks else sweeps
    by_tap = [
        np.stack([swept.vectors for swept in sweeps[station]], axis=1) for station in STATION_NAMES
    ]
    energies = [np.sum(np.abs(vectors) ** 2, axis=(1, 2)) for vectors in by_tap]
    at_tx, at_rx = (
        detect(
            energy,
            len(sweeps[station]) * int(stations.array(station).live.sum()),
            sweeps[station][0].error,
        )
        for station, energy in zip(STATION_NAMES, energies, strict=True)
    )
    if not (both := at_tx & at_rx).any():
        return ()
    tx, rx = (principal(vectors[both]) for vectors in by_tap)
    return backups_of_paths(stations, tx, rx, (energies[0] + energies[1])[both])
