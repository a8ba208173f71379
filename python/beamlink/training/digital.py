"""Training toward a digital array at B, which receives on all its elements at once.

One slot for each of A's probes gives B the whole channel, and the covariance of its noise and
interference. B's receiver collects every path wherever it comes from, so A's best weights are
those that deliver the most power behind the whitening: the principal eigenvector of Σ HᴴR⁻¹H.
"""

import numpy as np

from ..beams import Beams
from ..beams.eigen import principal
from ..common.shapes import Complexes, unit
from .backups import backups_of_paths
from .halves import Found, Half, weights_for_a, weights_from_b
from .matrices import as_paths, sound
from .sounding import BYTES_FOR_A_WEIGHT, StationName, Stations, detected_or_strongest, whitening


def beams_for_digital(stations: Stations, matrices: Complexes, covariance: Complexes) -> Beams:
    """From H[k] as [taps, nr, nt]. B's weights serve it in transmitting, and in single slots."""
    whiten = whitening(covariance)
    whitened = whiten @ matrices
    tx = principal(whitened.conj().reshape(-1, matrices.shape[-1]))
    tx = stations.tx_array.constraint.nearest(tx)
    rx = unit(whiten.conj().T @ principal(whitened @ tx))
    return Beams(tx, stations.rx_array.constraint.nearest(rx))


def train_digital(stations: Stations, station: StationName) -> Half[Found]:
    sounded = yield from sound(stations, station)
    if sounded is None:
        return Found((yield from weights_from_b(stations)), found_path=True)
    assert sounded.covariance is not None
    # Behind the whitening, an interferer hides no tap.
    energies = np.sum(np.abs(whitening(sounded.covariance) @ sounded.matrices) ** 2, axis=(1, 2))
    floor = np.linalg.eigvalsh(sounded.covariance)[-int(stations.rx_array.live.sum())]
    error = sounded.error / np.mean(sounded.covariance.diagonal().real.clip(1e-300))
    found, is_detected = detected_or_strongest(energies, sounded.pairs, error)
    matrices, delays = sounded.matrices[found], np.flatnonzero(found)
    beams = beams_for_digital(stations, matrices, sounded.covariance)
    paths = as_paths(stations, matrices, delays, error * max(floor, 0))
    backups = backups_of_paths(stations, paths.tx, paths.rx, paths.powers)
    fed_back = BYTES_FOR_A_WEIGHT * stations.tx_array.size
    own = yield from weights_for_a([beams, *backups], is_detected, fed_back)
    return Found(own.weights, is_detected, fed_back, (matrices, delays))
