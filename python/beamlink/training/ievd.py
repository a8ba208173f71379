"""IEVD over the air: the paper's Algorithm 2.

In each round B sends with its weights while A sweeps, and then the other way round. Each end
takes Rᴷ e₁ of what it heard as its new weights, so nothing is fed back.
"""

import numpy as np

from ..beams import Beams
from ..beams.eigen import power_method
from ..shapes import Complexes, complex_normal
from .sounding import End, Stations, Steps, Trained, Training, detected_or_strongest, sweep


def train_ievd(stations: Stations) -> Training:
    options = stations.options
    rx = complex_normal(stations.rng, (stations.rx_array.size,))
    gain = 0.0
    for _ in range(options.round_limit(2)):
        before = gain
        tx, _gain, _heard = yield from _half_round(stations, "tx", rx)
        rx, gain, heard = yield from _half_round(stations, "rx", tx)
        if options.mu and gain <= options.mu * before:
            break
    return Trained(Beams(tx, rx), heard)


def _half_round(
    stations: Stations, end: End, far: Complexes
) -> Steps[tuple[Complexes, float, bool]]:
    """One end's new weights, the gain that it expects of them, and whether it heard a path."""
    swept = yield from sweep(stations, end, far)
    energies = np.sum(np.abs(swept.vectors) ** 2, axis=1)
    found, heard = detected_or_strongest(energies, swept.vectors.shape[1], swept.error)
    weights = power_method(swept.vectors[found], stations.options.k)
    return weights, float(np.sum(np.abs(swept.vectors[found] @ weights.conj()) ** 2)), heard
