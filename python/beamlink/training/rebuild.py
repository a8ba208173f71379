"""Rebuilding the channel from IEVD's four sweeps, of which the paper keeps only the last.

Each end's sweeps show where a tap's rays lie at that end. The far probe serves all taps heard
so far alike, and is orthogonal to the last one, so that no path stays hidden and a tap with
two rays shows both. A sends what it heard to B, which solves and sends A's weights back.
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
    ENDS,
    End,
    Stations,
    Sweep,
    Sweeps,
    detected_or_strongest,
)


def train_rebuild(stations: Stations, end: End) -> Half[Found]:
    own = Sweeper(stations, end)
    for _ in range(stations.options.rounds or 2):
        for receiver in ENDS:
            if receiver == end:
                yield from own.receive()
            else:
                yield from own.transmit(_probe(stations, end, own.received, own.transmitted))
    if end == "tx":
        yield from own.feed_back()
        heard = _taps_heard(stations, {end: own.received})[1]
        return Found((yield from weights_from_b(stations)), heard)
    sweeps = yield from own.gather()
    sweeps = on_taps(aligned(sweeps)) if stations.own_clocks else sweeps
    found, heard = _taps_heard(stations, sweeps)
    if stations.over_air:
        # A fed back only its strongest taps, and a tap needs both its sides.
        found &= _taps_heard(stations, {"tx": sweeps["tx"]})[0]
        found = found if found.any() else _taps_heard(stations, sweeps)[0]
    error = float(np.mean([swept.error for end in ENDS for swept in sweeps[end]]))
    at_tx, at_rx = (
        np.stack([swept.vectors[found] for swept in sweeps[end]], axis=2) for end in ENDS
    )
    sent_rx, sent_tx = (np.transpose([swept.far for swept in sweeps[end]]) for end in ENDS)
    matrices = np.array(
        [_fit(a, b, sent_tx, sent_rx, error) for a, b in zip(at_tx, at_rx, strict=True)]
    )
    paths = as_paths(stations, matrices, np.flatnonzero(found), 0)
    beams = rebuild(paths, stations.options.designed_for(sweeps["rx"][-1].noise), stations.rng)
    fed_back = BYTES_FOR_A_WEIGHT * (at_tx.size + sent_tx.size + len(beams.tx))
    backups = backups_of_paths(stations, paths.tx, paths.rx, paths.powers)
    own_side = yield from weights_for_a([beams, *backups], heard, fed_back)
    return replace(own_side, channel=(matrices, np.flatnonzero(found)))


def _taps_heard(stations: Stations, sweeps: Sweeps) -> tuple[Flags, bool]:
    every = [
        (swept, int(stations.array(end).live.sum())) for end in sweeps for swept in sweeps[end]
    ]
    energies = np.sum([np.sum(np.abs(swept.vectors) ** 2, axis=1) for swept, _ in every], axis=0)
    error = float(np.mean([swept.error for swept, _ in every]))
    return detected_or_strongest(energies, sum(terms for _, terms in every), error)


def _probe(stations: Stations, end: End, heard: list[Sweep], sent: list[Complexes]) -> Complexes:
    if not heard:
        return stations.random_weights(end)
    found, _ = _taps_heard(stations, {end: heard})
    by_tap = np.stack([swept.vectors[found] for swept in heard], axis=2)
    vectors = np.linalg.svd(by_tap, full_matrices=False)[0][:, :, 0]
    if sent and len(sent[-1]) > 1:
        vectors = vectors - np.outer(vectors @ sent[-1].conj(), sent[-1])
    steering = Steering(stations.array(end), end == "tx", unit(vectors), np.ones(len(vectors)))
    return fair(steering, stations.options, stations.rng)


def _fit(
    at_tx: Complexes, at_rx: Complexes, sent_tx: Complexes, sent_rx: Complexes, error: float
) -> Complexes:
    """The H = U C Vᴴ nearest to Hᴴ sent_rx = at_tx and H sent_tx = at_rx, by least squares.

    U and V are what stands out of the noise at each end.
    """
    u, v = _span(at_rx, error), _span(at_tx, error)
    through_tx, through_rx = v.conj().T @ sent_tx, sent_rx.conj().T @ u
    rows = [_kron(np.eye(u.shape[1]), through_tx.T), _kron(through_rx, np.eye(v.shape[1]))]
    heard = [(u.conj().T @ at_rx).ravel(), (at_tx.conj().T @ v).ravel()]
    # A direction that the probes hardly touched would only bring noise.
    core = np.linalg.lstsq(np.concatenate(rows), np.concatenate(heard), rcond=0.03)[0]
    return u @ core.reshape(u.shape[1], -1) @ v.conj().T


def _span(vectors: Complexes, error: float) -> Complexes:
    left, values, _ = np.linalg.svd(vectors, full_matrices=False)
    floor = max(1.3 * np.sqrt(error) * sum(n**0.5 for n in vectors.shape), 1e-4 * values[0])
    return left[:, : max(np.count_nonzero(values > floor), 1)]


def _kron(a: Complexes, b: Complexes) -> Complexes:
    """np.kron takes ten times as long on matrices this small."""
    return (a[:, None, :, None] * b[:, None]).reshape(len(a) * len(b), -1)
