"""Each end measures the steering vectors of its own paths, for methods that need no more."""

import numpy as np

from ..beams import Beams
from ..beams.eigen import principal
from ..beams.park_pan import EndRule, Steering, significant
from ..shapes import Complexes, Reals
from .backups import backups_of_sweeps
from .sounding import (
    End,
    Stations,
    Steps,
    Sweep,
    Sweeps,
    Trained,
    Training,
    detected_or_strongest,
    sweep,
)

# Fitted directions that agree this well are one path, whose delay lies between two taps.
_SAME_PATH = 0.99


def train_from_steering(stations: Stations, rule: EndRule) -> Training:
    sweeps = yield from _sound(stations)
    weights, heard = [], True
    for end, heard_there in sweeps.items():
        steering, found = _paths(stations, end, heard_there)
        weights.append(rule(steering, stations.options, stations.rng))
        heard &= found
    return Trained(Beams(*weights), heard, spares=backups_of_sweeps(stations, sweeps))


def _sound(stations: Stations) -> Steps[Sweeps]:
    sweeps: Sweeps = {"tx": [], "rx": []}
    for turn in range(stations.options.soundings):
        for end, heard in sweeps.items():
            far = stations.wide_beam("rx" if end == "tx" else "tx", turn)
            heard.append((yield from sweep(stations, end, far, turn > 0 and end == "tx")))
    return sweeps


def _paths(stations: Stations, end: End, sweeps: list[Sweep]) -> tuple[Steering, bool]:
    by_tap = np.stack([swept.vectors for swept in sweeps], axis=1)
    error = float(np.mean([swept.error for swept in sweeps]))
    energies = np.sum(np.abs(by_tap) ** 2, axis=(1, 2))
    terms = len(sweeps) * int(stations.array(end).live.sum())
    found, heard = detected_or_strongest(energies, terms, error)
    powers = np.maximum(energies[found] - terms * error, np.finfo(float).tiny)

    # A measured vector has the unknown phase of its path's gain, and a sum of such vectors
    # would cancel at random. The fitted response has the array's own phase reference.
    measured, manifold = principal(by_tap[found]), stations.array(end).manifold
    fits = np.abs((measured if end == "tx" else measured.conj()) @ manifold.T)
    vectors, powers = _merged(manifold[np.argmax(fits, axis=1)], powers)
    used, sends = significant(powers, stations.options.dynamic_range_db), end == "tx"
    return Steering(
        stations.array(end), sends, (vectors.conj() if sends else vectors)[used], powers[used]
    ), heard


def _merged(vectors: Complexes, powers: Reals) -> tuple[Complexes, Reals]:
    alike = np.abs(vectors @ vectors.conj().T) > _SAME_PATH
    totals: dict[int, float] = {}
    for tap in np.argsort(-powers, kind="stable"):
        path = next((kept for kept in totals if alike[kept, tap]), int(tap))
        totals[path] = totals.get(path, 0.0) + powers[tap]
    return vectors[list(totals)], np.array(list(totals.values()))
