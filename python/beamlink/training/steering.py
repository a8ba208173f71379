"""Each end measures the steering vectors of its own paths, for methods that need no more."""

import numpy as np

from ..beams.eigen import principal
from ..beams.park_pan import EndRule, Steering, significant
from ..shapes import Complexes, Reals
from .halves import Found, Half, Sweeper
from .sounding import (
    ENDS,
    End,
    Stations,
    Sweep,
    detected_or_strongest,
)

# Fitted directions that agree this well are one path, whose delay lies between two taps.
_SAME_PATH = 0.99


def train_from_steering(stations: Stations, end: End, rule: EndRule) -> Half[Found]:
    own = Sweeper(stations, end)
    for turn in range(stations.options.soundings):
        for receiver in ENDS:
            fresh_fading = turn > 0 and receiver == "tx"
            if receiver == end:
                yield from own.receive(fresh_fading)
            else:
                yield from own.transmit(stations.wide_beam(end, turn), fresh_fading)
    steering, heard = _paths(stations, end, own.received)
    return Found(rule(steering, stations.options, stations.rng)[None], heard)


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
