"""Sounding all nt × nr pairs, for Nsenga's scheme and any other that needs the whole channel.

B receives them all, runs the method, and feeds A's weights back. If B's array is digital, that
takes one slot for each of A's probes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..beams import Method
from ..channels import Paths
from ..common.shapes import Complexes
from .backups import backups_of_paths
from .halves import Found, Half, Probe, weights_for_a, weights_from_b
from .sounding import (
    BYTES_FOR_A_WEIGHT,
    STATION_NAMES,
    StationName,
    Stations,
    detected_or_strongest,
)


class Sounded(NamedTuple):
    matrices: Complexes  # H[k], as [delays, nr, nt]
    error: float  # the variance of each entry
    noise: float  # the variance of a sample
    pairs: int  # of live elements
    covariance: Complexes | None  # of the noise at B's elements, if its array is digital


def sound(stations: Stations, station: StationName) -> Half[Sounded | None]:
    """Measures the whole channel at B. A's half returns None."""
    a, b = map(stations.shifters, STATION_NAMES)
    tx, rx = a.probes(transmits=True), b.probes(transmits=False)
    per_slot = stations.probes_per_slot("b")
    # Each station holds its probe while the other sweeps, so a digital array needs one slot.
    pairs = np.indices((len(rx), len(tx))).reshape(2, -1, order="F" if per_slot > 1 else "C")
    own = tx[pairs[1]] if station == "a" else rx[pairs[0]]
    [measured] = yield [Probe("b", own, per_slot=per_slot)]
    if station == "a":
        return None
    (undo_tx, tx_share), (undo_rx, rx_share) = a.undo(transmits=True), b.undo(transmits=False)
    received = np.zeros((measured.taps.shape[1], len(rx), len(tx)), complex)
    received[:, pairs[0], pairs[1]] = measured.taps.T
    return Sounded(
        undo_rx.T @ received @ undo_tx.conj(),
        measured.error * tx_share * rx_share,
        measured.noise,
        int(stations.tx_array.live.sum() * stations.rx_array.live.sum()),
        undo_rx.T @ measured.covariance @ undo_rx.conj() if per_slot > 1 else None,
    )


def train_from_matrices(stations: Stations, station: StationName, method: Method) -> Half[Found]:
    sounded = yield from sound(stations, station)
    if sounded is None:
        return Found((yield from weights_from_b(stations)), found_path=True)
    matrices, error, noise, pairs, _ = sounded
    found, found_path = detected_or_strongest(
        np.sum(np.abs(matrices) ** 2, axis=(1, 2)), pairs, error
    )
    paths = as_paths(stations, matrices[found], np.flatnonzero(found), error)
    beams = method.solve(paths, stations.options.designed_for(noise), stations.rng)
    backups = backups_of_paths(stations, paths.tx, paths.rx, paths.powers)
    fed_back = BYTES_FOR_A_WEIGHT * stations.tx_array.size
    own_side = yield from weights_for_a([beams, *backups], found_path, fed_back)
    return replace(own_side, channel=(matrices[found], np.flatnonzero(found)))


def as_paths(stations: Stations, matrices: Complexes, delays: Complexes, error: float) -> Paths:
    """Each tap becomes the rank-one parts of its matrix that stand out of the noise."""
    nr, nt = matrices.shape[1:]
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    # Noise alone gives singular values up to about σ (√nr + √nt).
    floor = np.maximum(1.2 * np.sqrt(error) * (nr**0.5 + nt**0.5), 1e-4 * values[:, :1])
    tap, part = np.nonzero((values > floor) | (np.arange(values.shape[1]) == 0))
    rx, tx = left[tap, :, part] * nr**0.5, right[tap, part].conj() * nt**0.5
    # As in the paper's steering vectors, the first live element has phase 0.
    rx_turn = np.exp(1j * np.angle(rx[:, np.argmax(stations.rx_array.live)]))
    tx_turn = np.exp(1j * np.angle(tx[:, np.argmax(stations.tx_array.live)]))
    gains = values[tap, part] * rx_turn / tx_turn / (nr * nt) ** 0.5
    return Paths(
        gains,
        delays[tap].astype(float),
        tx / tx_turn[:, None],
        rx / rx_turn[:, None],
        np.abs(gains) ** 2,
        stations.tx_array,
        stations.rx_array,
    )
