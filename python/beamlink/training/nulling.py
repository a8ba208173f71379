"""Nulling interferers: any training, in a basis in which the interference is white.

With R the covariance of noise and interference and T = R^(-1/2), the weights w = T v have the
SINR that v has as its SNR on the channel T H. So a method that finds the best v has found the
optimum combiner, and its own probes are spared the interference too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..common.shapes import Complexes, Integers, unit
from .halves import Found, Half, Probe
from .sounding import STATION_NAMES, StationName, Stations

# Weights of this norm mark a slot in which neither station is to transmit. Zeros are refused.
_MUTED = 1e-9
_ELEMENTS_TO_A_SLOT = 4
# An eigenvalue counts as interference from this far over the least, which noise alone never is.
_STANDS_OUT = 2.0
_DEEPEST_NULL = 1e-7


def quiet_slots(rows: Complexes) -> Integers | None:
    quiet = np.flatnonzero(np.linalg.norm(rows, axis=-1) < 10 * _MUTED)
    return quiet if len(quiet) else None


def nulled(
    stations: Stations,
    station: StationName,
    training: Half[Found],
    covariance: Callable[[], Complexes | None],
) -> Half[Found]:
    """`covariance` gives what this station measured in its last quiet slots."""
    array = stations.array(station)
    if not all(stations.array(each).constraint.free for each in STATION_NAMES):
        raise InputError(
            "--nulling needs arrays with free weights: no phase-only limit, phase bits, "
            "attenuator steps or read-only codebook"
        )
    slots = 2 + max(stations.array(each).size for each in STATION_NAMES) // _ELEMENTS_TO_A_SLOT
    yield [
        Probe(at, np.tile(_MUTED * unit(array.live + 0j), (slots, 1))) for at in STATION_NAMES[::-1]
    ]
    basis = np.diag(array.live + 0j)
    if (measured := covariance()) is not None:
        live = np.ix_(array.live, array.live)
        basis[live] = whitener(measured[live])

    answer = None
    while True:
        try:
            request = training.send(answer)
        except StopIteration as finished:
            # The training measured the whitened channel, so that estimate is dropped.
            found = finished.value
            return replace(found, weights=unit(found.weights @ basis.T), channel=None)
        if isinstance(request, list):
            request = [replace(probe, weights=probe.weights @ basis.T) for probe in request]
        answer = yield request


def whitener(covariance: Complexes) -> Complexes:
    """R^(-1/2), with the gain 1 in every direction that has noise alone."""
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
    values = np.maximum(values, max(_DEEPEST_NULL * values[-1], 1e-30))
    is_noise = values < _STANDS_OUT * values[0]
    gains = np.where(is_noise, 1, np.sqrt(values[is_noise].mean() / values))
    return (vectors * gains) @ vectors.conj().T
