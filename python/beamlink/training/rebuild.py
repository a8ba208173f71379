"""Rebuilding the channel from IEVD's four sweeps, of which the paper keeps only the last.

Each station's sweeps show the directions of a tap's rays. The far probe serves all taps received
so far alike, and is orthogonal to the last one, so that no path stays hidden and a tap with
two rays shows both. A feeds its measurements back to B, which solves and returns A's weights.
"""

from dataclasses import replace

import numpy as np

from ..beams.fair import fair
from ..beams.park_pan import Steering
from ..beams.rebuild import rebuild
from ..common.shapes import Complexes, Flags, unit
from .alignment import aligned, on_taps
from .backups import backups_of_paths
from .halves import Found, Half, Sweeper, weights_for_a, weights_from_b
from .matrices import as_paths
from .sounding import (
    BYTES_FOR_A_WEIGHT,
    STATION_NAMES,
    StationName,
    Stations,
    Sweep,
    Sweeps,
    detected_or_strongest,
)


def train_rebuild(stations: Stations, station: StationName) -> Half[Found]:
    own = Sweeper(stations, station)
    for _ in range(stations.options.rounds or 2):
        for receiver in STATION_NAMES:
            if receiver == station:
                yield from own.receive()
            else:
                yield from own.transmit(_probe(stations, station, own.received, own.transmitted))
    if station == "a":
        yield from own.feed_back()
        found_path = _detected_taps(stations, {station: own.received})[1]
        return Found((yield from weights_from_b(stations)), found_path)
    sweeps = yield from own.gather()
    sweeps = on_taps(aligned(sweeps)) if stations.own_clocks else sweeps
    found, found_path = _detected_taps(stations, sweeps)
    if stations.over_air:
        # A fed back only its strongest taps, and a tap needs both its sides.
        found &= _detected_taps(stations, {"a": sweeps["a"]})[0]
        found = found if found.any() else _detected_taps(stations, sweeps)[0]
    error = float(np.mean([swept.error for station in STATION_NAMES for swept in sweeps[station]]))
    at_tx, at_rx = (
        np.stack([swept.vectors[found] for swept in sweeps[station]], axis=2)
        for station in STATION_NAMES
    )
    from_rx, from_tx = (
        np.transpose([swept.far for swept in sweeps[station]]) for station in STATION_NAMES
    )
    matrices = np.array(
        [_fit(a, b, from_tx, from_rx, error) for a, b in zip(at_tx, at_rx, strict=True)]
    )
    paths = as_paths(stations, matrices, np.flatnonzero(found), 0)
    beams = rebuild(paths, stations.options.designed_for(sweeps["b"][-1].noise), stations.rng)
    fed_back = BYTES_FOR_A_WEIGHT * (at_tx.size + from_tx.size + len(beams.tx))
    backups = backups_of_paths(stations, paths.tx, paths.rx, paths.powers)
    own_side = yield from weights_for_a([beams, *backups], found_path, fed_back)
    return replace(own_side, channel=(matrices, np.flatnonzero(found)))


def _detected_taps(stations: Stations, sweeps: Sweeps) -> tuple[Flags, bool]:
    every = [
        (swept, int(stations.array(station).live.sum()))
        for station in sweeps
        for swept in sweeps[station]
    ]
    energies = np.sum([np.sum(np.abs(swept.vectors) ** 2, axis=1) for swept, _ in every], axis=0)
    error = float(np.mean([swept.error for swept, _ in every]))
    return detected_or_strongest(energies, sum(terms for _, terms in every), error)


def _probe(
    stations: Stations, station: StationName, received: list[Sweep], transmitted: list[Complexes]
) -> Complexes:
    if not received:
        return stations.random_weights(station)
    found, _ = _detected_taps(stations, {station: received})
    by_tap = np.stack([swept.vectors[found] for swept in received], axis=2)
    vectors = np.linalg.svd(by_tap, full_matrices=False)[0][:, :, 0]
    if transmitted and len(transmitted[-1]) > 1:
        vectors = vectors - np.outer(vectors @ transmitted[-1].conj(), transmitted[-1])
    steering = Steering(
        stations.array(station), station == "a", unit(vectors), np.ones(len(vectors))
    )
    return fair(steering, stations.options, stations.rng)


def _fit(
    at_tx: Complexes, at_rx: Complexes, from_tx: Complexes, from_rx: Complexes, error: float
) -> Complexes:
    """The H = U C Vᴴ nearest to Hᴴ from_rx = at_tx and H from_tx = at_rx, by least squares.

    U and V are what stands out of the noise at each station.
    """
    u, v = _span(at_rx, error), _span(at_tx, error)
    through_tx, through_rx = v.conj().T @ from_tx, from_rx.conj().T @ u
    rows = [_kron(np.eye(u.shape[1]), through_tx.T), _kron(through_rx, np.eye(v.shape[1]))]
    measured = [(u.conj().T @ at_rx).ravel(), (at_tx.conj().T @ v).ravel()]
    # A direction that the probes hardly touched would only bring noise.
    core = np.linalg.lstsq(np.concatenate(rows), np.concatenate(measured), rcond=0.03)[0]
    return u @ core.reshape(u.shape[1], -1) @ v.conj().T


def _span(vectors: Complexes, error: float) -> Complexes:
    left, values, _ = np.linalg.svd(vectors, full_matrices=False)
    floor = max(1.3 * np.sqrt(error) * sum(n**0.5 for n in vectors.shape), 1e-4 * values[0])
    return left[:, : max(np.count_nonzero(values > floor), 1)]


def _kron(a: Complexes, b: Complexes) -> Complexes:
    """np.kron takes ten times as long on matrices this small."""
    return (a[:, None, :, None] * b[:, None]).reshape(len(a) * len(b), -1)
