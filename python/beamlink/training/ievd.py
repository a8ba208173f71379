"""IEVD over the air: the paper's Algorithm 2.

In each round B transmits with its weights while A sweeps, and then the other way round. Each station
takes Rᴷ e₁ of what it received as its new weights, so nothing is fed back. Only --mu, --starts
and the backup beams of --track need B to tell A anything.
"""

from typing import NamedTuple

import numpy as np

from ..beams import Beams, tracks
from ..beams.ievd import half_round
from ..common.errors import InputError
from ..common.shapes import Complexes
from .backups import backups_of_sweeps
from .halves import Found, Half, Sweeper, as_b_says, weights_for_a, weights_from_b
from .sounding import StationName, Stations, detected_or_strongest


class _Attempt(NamedTuple):
    weights: Complexes
    merit: float = 0.0
    found_path: bool = False


def train_ievd(stations: Stations, station: StationName) -> Half[Found]:
    if stations.options.start == "paths":
        raise InputError("--start paths needs the true channel; use --starts N, or --genie")
    sweeper, tries = Sweeper(stations, station), []
    for _ in range(stations.options.starts):
        tries.append((yield from _from_one_start(sweeper)))
    best = 0
    if len(tries) > 1:
        best = yield from as_b_says(station, int(np.argmax([attempt.merit for attempt in tries])))
    weights, _, found_path = tries[best]
    rows, fed_back = weights[None], int(len(tries) > 1)
    if not tracks(stations.options):
        return Found(rows, found_path, fed_back)
    # The first row holds the place of the beam, which each station has already.
    if station == "a":
        yield from sweeper.feed_back()
        return Found(np.vstack([rows, (yield from weights_from_b(stations))[1:]]), found_path)
    backups = backups_of_sweeps(stations, (yield from sweeper.gather()))
    own = Beams(np.zeros(stations.tx_array.size), weights)
    return (yield from weights_for_a([own, *backups], found_path, fed_back))


def refine_ievd(stations: Stations, station: StationName, present: Complexes) -> Half[Found]:
    """One round from the present weights. It follows a path that has moved, and seeks no other."""
    weights, _, found_path = yield from _round(Sweeper(stations, station), present, present)
    return Found(weights[None], found_path)


def _from_one_start(sweeper: Sweeper) -> Half[_Attempt]:
    stations, station, mu = sweeper.stations, sweeper.station, sweeper.stations.options.mu
    now = _Attempt(stations.random_weights(station) if station == "b" else np.zeros(0))
    for _ in range(stations.options.round_limit(training=True)):
        before, now = now, (yield from _round(sweeper, now.weights))
        if mu and (yield from as_b_says(station, now.merit <= mu * before.merit)):
            break
    return now


def _round(sweeper: Sweeper, weights: Complexes, *present: Complexes) -> Half[_Attempt]:
    if sweeper.station == "b":
        yield from sweeper.transmit(weights)
    swept = yield from sweeper.receive()
    array, options = sweeper.stations.array(sweeper.station), sweeper.stations.options
    energies = np.sum(np.abs(swept.vectors) ** 2, axis=1)
    found, found_path = detected_or_strongest(energies, int(array.live.sum()), swept.error)
    noise = swept.noise if options.design_snr_db is None else 10 ** (-options.design_snr_db / 10)
    weights, merit = half_round(swept.vectors[found], array, options, noise, not present, *present)
    if sweeper.station == "a":
        yield from sweeper.transmit(weights)
    return _Attempt(weights, float(merit), found_path)
