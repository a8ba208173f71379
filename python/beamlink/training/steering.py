"""Each end measures the steering vectors of its own paths, for methods that need no more."""

from collections.abc import Callable

import numpy as np

from ..beams import Beams
from ..beams.eigen import principal
from ..beams.park_pan import significant
from ..shapes import Complexes, Reals, unit
from .sounding import End, Stations, Steps, Sweep, Trained, Training, detected_or_strongest, sweep

# Fitted directions that agree this well are one path, whose delay lies between two taps.
_SAME_PATH = 0.99


def train_from_steering(
    stations: Stations, solve_end: Callable[[End, Complexes, Reals], Complexes]
) -> Training:
    """`solve_end` turns one end's steering vectors [L, n] and their powers into its weights."""
    sweeps = yield from _sound(stations)
    weights, heard = [], True
    for end, heard_there in sweeps.items():
        vectors, powers, found = _paths(stations, end, heard_there)
        weights.append(solve_end(end, vectors, powers))
        heard &= found
    return Trained(Beams(*weights), heard)


def _sound(stations: Stations) -> Steps[dict[End, list[Sweep]]]:
    # One element lights all paths alike, where the paper's random weights may null some. Each
    # sounding uses another element, in case one is dead, and meets other fading.
    sweeps: dict[End, list[Sweep]] = {"tx": [], "rx": []}
    for turn in range(stations.options.soundings):
        for end, heard in sweeps.items():
            size = stations.array("rx" if end == "tx" else "tx").size
            far = np.eye(size, dtype=complex)[turn % size]
            heard.append((yield from sweep(stations, end, far, turn > 0 and end == "tx")))
    return sweeps


def _paths(stations: Stations, end: End, sweeps: list[Sweep]) -> tuple[Complexes, Reals, bool]:
    by_tap = np.stack([swept.vectors for swept in sweeps], axis=1)
    error = float(np.mean([swept.error for swept in sweeps]))
    energies, terms = np.sum(np.abs(by_tap) ** 2, axis=(1, 2)), by_tap[0].size
    found, heard = detected_or_strongest(energies, terms, error)
    powers = np.maximum(energies[found] - terms * error, np.finfo(float).tiny)

    # A measured vector has the unknown phase of its path's gain, and a sum of such vectors
    # would cancel at random. The fitted response has the array's own phase reference.
    manifold = stations.array(end).manifold
    manifold = manifold.conj() if end == "tx" else manifold
    fits = np.abs(principal(by_tap[found]).conj() @ unit(manifold).T)
    vectors, powers = _merged(manifold[np.argmax(fits, axis=1)], powers)
    used = significant(powers, stations.options.dynamic_range_db)
    return vectors[used], powers[used], heard


def _merged(vectors: Complexes, powers: Reals) -> tuple[Complexes, Reals]:
    alike = np.abs(unit(vectors) @ unit(vectors).conj().T) > _SAME_PATH
    totals: dict[int, float] = {}
    for tap in np.argsort(-powers, kind="stable"):
        path = next((kept for kept in totals if alike[kept, tap]), int(tap))
        totals[path] = totals.get(path, 0.0) + powers[tap]
    return vectors[list(totals)], np.array(list(totals.values()))
