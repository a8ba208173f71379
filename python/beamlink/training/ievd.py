"""IEVD over the air: the paper's Algorithm 2.

In each round B sends with its weights while A sweeps, and then the other way round. Each end
takes Rᴷ e₁ of what it heard as its new weights, so nothing is fed back.
"""

from dataclasses import replace

import numpy as np

from ..beams import Beams
from ..beams.ievd import half_round
from ..errors import InputError
from ..shapes import Complexes
from .backups import backups_of_sweeps
from .sounding import End, Stations, Steps, Sweeps, Trained, Training, detected_or_strongest, sweep


def train_ievd(stations: Stations) -> Training:
    if stations.options.start == "paths":
        raise InputError("--start paths needs the true channel; use --starts N, or --genie")
    tries = []
    sweeps: Sweeps = {"tx": [], "rx": []}
    for _ in range(stations.options.starts):
        tries.append((yield from _from_one_start(stations, sweeps)))
    # B tells A which start was best.
    return replace(
        max(tries, key=lambda attempt: attempt[1])[0],
        feedback_bytes=int(len(tries) > 1),
        spares=backups_of_sweeps(stations, sweeps),
    )


def refine_ievd(stations: Stations, present: Beams) -> Training:
    """One round from the present weights. It follows a path that has moved, and seeks no other."""
    sweeps: Sweeps = {"tx": [], "rx": []}
    tx, _merit, _heard = yield from _half_round(stations, "tx", present.rx, sweeps, present.tx)
    rx, _merit, heard = yield from _half_round(stations, "rx", tx, sweeps, present.rx)
    return Trained(Beams(tx, rx), heard)


def _from_one_start(stations: Stations, sweeps: Sweeps) -> Steps[tuple[Trained, float]]:
    options, rx, merit = stations.options, stations.random_weights("rx"), 0.0
    for _ in range(options.round_limit(training=True)):
        before = merit
        tx, _merit, _heard = yield from _half_round(stations, "tx", rx, sweeps)
        rx, merit, heard = yield from _half_round(stations, "rx", tx, sweeps)
        if options.mu and merit <= options.mu * before:
            break
    return Trained(Beams(tx, rx), heard), merit


def _half_round(
    stations: Stations, end: End, far: Complexes, sweeps: Sweeps, *present: Complexes
) -> Steps[tuple[Complexes, float, bool]]:
    """One end's new weights, the merit that it expects of them, and whether it heard a path."""
    swept = yield from sweep(stations, end, far)
    sweeps[end].append(swept)
    array, options = stations.array(end), stations.options
    energies = np.sum(np.abs(swept.vectors) ** 2, axis=1)
    found, heard = detected_or_strongest(energies, int(array.live.sum()), swept.error)
    noise = swept.noise if options.design_snr_db is None else 10 ** (-options.design_snr_db / 10)
    weights, merit = half_round(swept.vectors[found], array, options, noise, not present, *present)
    return weights, float(merit), heard
