"""Each station measures the steering vectors of its own paths, for methods that need no more."""

import sys

import numpy as np

from .. import _native
from ..beams.park_pan import EndRule, Steering, significant
from ..common.shapes import Complexes, Reals, energy
from .halves import Found, Half, Sweeper
from .sounding import (
    STATION_NAMES,
    StationName,
    Stations,
    Sweep,
    detected_or_strongest,
)

# Fitted directions that agree this well are one path, whose delay lies between two taps.
_SAME_PATH = 0.99


def train_from_steering(stations: Stations, station: StationName, rule: EndRule) -> Half[Found]:
    own = Sweeper(stations, station)
    for turn in range(stations.options.soundings):
        for receiver in STATION_NAMES:
            fresh_fading = turn > 0 and receiver == "a"
            if receiver == station:
                yield from own.receive(fresh_fading)
            else:
                yield from own.transmit(stations.wide_beam(station, turn), fresh_fading)
    steering, found_path = _paths(stations, station, own.received)
    return Found(rule(steering, stations.options, stations.rng)[None], found_path)


def _paths(stations: Stations, station: StationName, sweeps: list[Sweep]) -> tuple[Steering, bool]:
    by_tap = np.array([swept.vectors for swept in sweeps]).swapaxes(0, 1)
    error = sum(swept.error for swept in sweeps) / len(sweeps)
    energies = energy(by_tap, (1, 2))
    terms = len(sweeps) * np.count_nonzero(stations.array(station).live)
    found, found_path = detected_or_strongest(energies, terms, error)
    powers = np.maximum(energies[found] - terms * error, sys.float_info.min)

    # A measured vector has the unknown phase of its path's gain, and a sum of such vectors
    # would cancel at random. The fitted response has the array's own phase reference.
    measured = np.array([_native.principal(vectors) for vectors in by_tap[found]])
    manifold = stations.array(station).manifold
    fits = (measured if station == "a" else measured.conj()) @ manifold.T
    vectors, powers = _merged(manifold[np.abs(fits).argmax(axis=1)], powers.tolist())
    used, is_a = significant(powers, stations.options.dynamic_range_db), station == "a"
    return Steering(
        stations.array(station), is_a, (vectors.conj() if is_a else vectors)[used], powers[used]
    ), found_path


def _merged(vectors: Complexes, powers: list[float]) -> tuple[Complexes, Reals]:
    likeness = np.abs(vectors @ vectors.conj().T).tolist()
    totals: dict[int, float] = {}
    for tap in sorted(range(len(powers)), key=lambda tap: -powers[tap]):
        path = next((kept for kept in totals if likeness[kept][tap] > _SAME_PATH), tap)
        totals[path] = totals.get(path, 0.0) + powers[tap]
    return vectors[list(totals)], np.array(list(totals.values()))
