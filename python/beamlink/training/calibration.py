"""Calibration over the air.

Between one far element and each near one, the channel is the same both ways. So what differs
between transmitting and receiving through the near elements is their own chains, up to a factor that
all of them share. That takes no knowledge of the channel, only that it stands still meanwhile.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..arrays.calibration import Chains
from ..arrays.constraint import hadamard
from ..beams.eigen import principal
from ..common.shapes import Complexes, Reals
from .halves import Expect, Half, Probe, Tell, other, strongest
from .sounding import STATION_NAMES, Measurement, StationName, Stations, detect

_TURNS = 4
# The share of the symbol rate, to each side, in which the pulse leaves no alias.
_CLEAN_BAND = 0.3
# A dead or shadowed element is not pulled up by more than this.
_MAX_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class _ElementSweeps:
    """One station's elements against each far one in turn, as [turns, delays, elements]."""

    tx: Complexes | None
    rx: Complexes | None


class Corrected(NamedTuple):
    chains: Chains
    errors: Reals  # of each live element's phase, in radians


def calibrate(
    stations: Stations, station: StationName, before: Chains, toward: Reals | None, one_way: bool
) -> Half[Corrected | None]:
    """Refines `before`, the corrections in use. Returns None if the signal is too weak.

    `toward` is the direction of the strongest path, if this station knows it.
    """
    swept = yield from _sound(stations, station, _TURNS, one_way)
    if swept is None:
        return None
    array = stations.array(station)
    if array.constraint.read_only:
        return Corrected(before, np.zeros(1))
    response = None if toward is None else array.response(toward)
    whole, *halves = (
        _corrections(swept, turns, response, array.live)
        for turns in (slice(None), slice(0, None, 2), slice(1, None, 2))
    )
    apart = (halves[0].tx * halves[1].tx.conj())[array.live]
    chains = Chains(before.tx * whole.tx, before.rx * whole.rx)
    if not array.constraint.free:
        chains = _as_fed_back(chains)
    return Corrected(chains, np.angle(apart * apart.sum().conj()) / 2)


def _as_fed_back(chains: Chains) -> Chains:
    """Phases alone, in 16-bit parts, so that the far station works with the very same."""
    turns = np.exp(1j * np.angle(chains))
    return Chains(*turns.view(float).astype(np.float16).astype(float).view(complex))


def gain_kept(stations: Stations, station: StationName) -> Half[float]:
    """The share of this station's gain that its TX and RX chains' mismatch leaves; 0 if unknown."""
    swept = yield from _sound(stations, station, 2, one_way=False)
    if swept is None:
        return 0.0
    if stations.array(station).constraint.read_only:
        return 1.0
    phases = _tx_minus_rx_phases(swept, slice(None))[stations.array(station).live]
    return max(float(abs(np.mean(np.exp(1j * phases))) ** 2), 1e-5)


def _sound(
    stations: Stations, station: StationName, turns: int, one_way: bool
) -> Half[_ElementSweeps | None]:
    """Each station's elements against single far ones, in one batch of slots.

    The result has no sweeps if this station's table is read-only, as it could not be corrected.
    """
    own, probes, kinds = stations.shifters(station), [], []
    receivers = STATION_NAMES[::-1][: 1 if one_way else 2]
    subjects = [at for at in STATION_NAMES if not stations.array(at).constraint.read_only]
    for subject in subjects:
        sweep = _sweep(stations.shifters(subject).array)
        held, singling = _singles(stations.shifters(other(subject)).array, turns)
        rows = (
            np.repeat(sweep, len(held), 0) if subject == station else np.tile(held, (len(sweep), 1))
        )
        # B's weights are the conjugates of what its elements are multiplied by.
        rows = rows if station == "a" else rows.conj()
        for at in receivers:
            weights = own.weights(rows, transmits=at != station)
            probes.append(Probe(at, weights, rewrites=max(len(sweep), len(held))))
            kinds.append((subject, sweep, singling))
    sweeps: dict[StationName, Complexes] = {}
    for (subject, sweep, singling), measured in zip(kinds, (yield probes), strict=True):
        if measured:
            sweeps[subject] = _by_element(measured, sweep, singling, stations.over_air)
    tx, rx = None, sweeps.get(station)
    if other(station) in sweeps:
        yield Tell(sweeps[other(station)])
    if station not in subjects:
        return _ElementSweeps(None, None)
    if other(station) in receivers:
        delays = None if rx is None else rx.shape[1]
        [tx] = yield Expect((turns, delays, own.array.size))
    ways = [way for way in (tx, rx) if way is not None]
    if not all(np.any(way[half::2]) for way in ways for half in (0, 1)):
        return None
    # Phase shifters were set without their corrections.
    factors = own.chains or (1, 1)
    pairs = zip((tx, rx), factors, strict=True)
    return _ElementSweeps(*(None if way is None else way * factor for way, factor in pairs))


def _sweep(array: Array) -> Complexes:
    """Rows with orthogonal columns: single elements, or all on at once if none can be off."""
    if array.constraint.free:
        return np.eye(array.size, dtype=complex)
    return hadamard(int(array.live.sum())) @ np.eye(array.size, dtype=complex)[array.live]


def _singles(array: Array, turns: int) -> tuple[Complexes, Complexes]:
    """Rows to hold, and the sums of them [turns, rows] that each leave one element alone.

    An element that cannot be switched off is told from the rest by its own pattern of signs.
    """
    live = np.flatnonzero(array.live)
    chosen = live[np.arange(turns) * len(live) // turns]
    if array.constraint.read_only:
        # Its chains are taken to be reciprocal, so any beam serves as one element.
        wide = np.array([array.wide_beam(2 * n, np.random.default_rng(0)) for n in range(turns)])
        return wide.conj() if array.codebook and array.codebook.receives else wide, np.eye(
            turns
        ) + 0j
    if array.constraint.free:
        return np.eye(array.size, dtype=complex)[chosen], np.eye(turns) + 0j
    patterns = np.zeros(array.size, int)
    patterns[chosen] = 1 + np.arange(turns)
    signs = hadamard(2 * turns) * np.sqrt(2 * turns / len(live))
    held = signs[:, patterns] * array.live + 0j
    return held, held[:, chosen].T * len(live) / len(held)


def _by_element(
    measured: Measurement, sweep: Complexes, singling: Complexes, over_air: bool
) -> Complexes:
    """[turns, delays, elements], with zeros for the delays that do not stand out."""
    used = np.count_nonzero(sweep.any(axis=0))
    taps = measured.taps.reshape(len(sweep), singling.shape[1], -1)
    turns = (singling @ taps).transpose(1, 2, 0) @ sweep.conj() * (used / len(sweep))
    error = measured.error * used / len(sweep) * float(np.sum(np.abs(singling[0]) ** 2))
    for turn in turns:
        energies = np.sum(np.abs(turn) ** 2, axis=1)
        found = detect(energies, used, error)
        turn *= (strongest(energies * found) if over_air else found)[:, None]
    return turns


def _corrections(
    swept: _ElementSweeps, turns: slice, response: Complexes | None, live: Reals
) -> Chains:
    ways = [way[turns] for way in (swept.tx, swept.rx) if way is not None]
    factors = [_levelling(way, live) for way in ways]
    if len(ways) == 2:
        factors[0] = factors[0] * np.exp(-1j * _tx_minus_rx_phases(swept, turns))
    if response is not None:
        peaks = [
            way[np.arange(len(way)), np.argmax(np.sum(np.abs(way) ** 2, axis=2), axis=1)]
            for way in ways
        ]
        seen = principal(
            np.concatenate([rows * factor for rows, factor in zip(peaks, factors, strict=True)])
        )
        factors = [factor * np.exp(-1j * np.angle(seen * response.conj())) for factor in factors]
    return Chains(factors[0], factors[-1])


def _levelling(sweeps: Complexes, live: Reals) -> Complexes:
    """In the far field, every element gets the same power."""
    amplitudes = np.sqrt(np.sum(np.abs(sweeps) ** 2, axis=(0, 1)))
    usual = np.sqrt(np.mean(amplitudes[live] ** 2))
    return (usual / np.maximum(amplitudes, usual / _MAX_GAIN)).astype(complex)


def _tx_minus_rx_phases(swept: _ElementSweeps, turns: slice) -> Reals:
    """Each element's phase. In frequency, the two directions' timing is a factor that all share."""
    assert swept.tx is not None and swept.rx is not None
    clean = np.abs(np.fft.fftfreq(swept.tx.shape[1], 1)) < _CLEAN_BAND
    tx, rx = (np.fft.fft(way[turns], axis=1)[:, clean] for way in (swept.tx, swept.rx))
    return np.angle(principal((tx * rx.conj()).reshape(-1, tx.shape[2])))
