"""Sounding all nt × nr pairs, for Nsenga's scheme and any other that needs the whole channel.

B hears them all, runs the method, and feeds A's weights back.
"""

from dataclasses import replace

import numpy as np

from ..beams import Method
from ..channels import Paths
from ..shapes import Complexes
from .backups import backups_of_paths
from .halves import Found, Half, Probe, weights_for_a, weights_from_b
from .sounding import (
    BYTES_FOR_A_WEIGHT,
    ENDS,
    End,
    Stations,
    detected_or_strongest,
)


def train_from_matrices(stations: Stations, end: End, method: Method) -> Half[Found]:
    a, b = map(stations.shifters, ENDS)
    tx, rx = a.probes(transmits=True), b.probes(transmits=False)
    if end == "tx":
        yield [Probe("rx", np.tile(tx, (len(rx), 1)))]
        return Found((yield from weights_from_b(stations)), heard=True)
    [measured] = yield [Probe("rx", np.repeat(rx, len(tx), axis=0))]
    (undo_tx, tx_share), (undo_rx, rx_share) = a.undo(transmits=True), b.undo(transmits=False)
    heard_pairs = measured.taps.T.reshape(-1, len(rx), len(tx))
    matrices = undo_rx.T @ heard_pairs @ undo_tx.conj()
    error = measured.error * tx_share * rx_share

    pairs = int(stations.tx_array.live.sum() * stations.rx_array.live.sum())
    found, heard = detected_or_strongest(np.sum(np.abs(matrices) ** 2, axis=(1, 2)), pairs, error)
    paths = as_paths(stations, matrices[found], np.flatnonzero(found), error)
    beams = method.solve(paths, stations.options.designed_for(measured.noise), stations.rng)
    backups = backups_of_paths(stations, paths.tx, paths.rx, paths.powers)
    fed_back = BYTES_FOR_A_WEIGHT * stations.tx_array.size
    own_side = yield from weights_for_a([beams, *backups], heard, fed_back)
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
