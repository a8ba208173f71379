"""A training as two halves, one at each station, which share only slots and feedback.

A half is a generator that is given the name of its own station. It yields
- a list of Probes, and is sent a Measurement for each that it received, and None for the others;
- a Tell, whose arrays go to the other half;
- an Expect, and is sent the arrays of the other half's next Tell.
Both halves ask for the same slots in the same order.
"""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.shapes import Complexes, Integers
from .sounding import (
    ARRAY_KEYS,
    BYTES_FOR_A_WEIGHT,
    STATION_NAMES,
    Measurement,
    Sounding,
    StationName,
    Stations,
    Steps,
    Sweep,
    Sweeps,
    detect,
)

# Over the air, feedback holds only this many of a sweep's taps.
MAX_TAPS_FED_BACK = 12
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Probe:
    """This station's side of a Sounding."""

    receiver: StationName
    weights: Complexes  # [slots, own elements]
    fresh_fading: bool = False
    rewrites: int = 0
    per_slot: int = 1
    # If one station sweeps while the other holds still, this is that station and its weights.
    swept: tuple[StationName, Complexes] | None = None


class Tell:
    """A half's request to feed these arrays back to the other station."""

    def __init__(self, *values: ArrayLike) -> None:
        self.values = [np.asarray(value) for value in values]


class Expect:
    """A shape for each array, with None for an axis of any length but 0. Any shape fits `...`."""

    def __init__(self, *shapes: tuple[int | None, ...] | EllipsisType) -> None:
        self._shapes = shapes

    def fits(self, values: Sequence[NDArray[Any]]) -> bool:
        return len(values) == len(self._shapes) and all(
            value.size and (shape is ... or _has_shape(value, shape))
            for value, shape in zip(values, self._shapes, strict=True)
        )


def _has_shape(value: NDArray[Any], shape: tuple[int | None, ...]) -> bool:
    pairs = zip(shape, value.shape, strict=False)
    return value.ndim == len(shape) and all(want in (None, got) for want, got in pairs)


Half = Generator[list[Probe] | Tell | Expect, Any, _Result]


@dataclass(frozen=True, eq=False)
class Found:
    """What one half of a training ends with."""

    weights: Complexes  # [1 + backups, own elements]
    found_path: bool
    feedback_bytes: int = 0  # what it would take unquantised; B's half counts it
    channel: tuple[Complexes, Integers] | None = (
        None  # [taps, nr, nt] and their delays, if measured
    )


def joined(a: Half[_Result], b: Half[Any]) -> Steps[tuple[_Result, Any]]:
    """Both halves in one place, with feedback that is free and exact. Returns both results."""
    halves, results = (a, b), {}
    mail: tuple[deque[Tell], ...] = (deque(), deque())
    asked: list[Any] = [None, None]

    def resume(side: int, answer: Any) -> None:
        try:
            asked[side] = halves[side].send(answer)
        except StopIteration as finished:
            asked[side], results[side] = None, finished.value

    resume(0, None)
    resume(1, None)
    while len(results) < 2:
        for side, request in enumerate(asked):
            if isinstance(request, Tell):
                mail[1 - side].append(request)
                resume(side, None)
                break
            if isinstance(request, Expect) and mail[side]:
                resume(side, mail[side].popleft().values)
                break
        else:
            measured = []
            for at_a, at_b in zip(*asked, strict=True):
                sounding = Sounding(
                    ARRAY_KEYS[at_a.receiver],
                    at_a.weights,
                    at_b.weights,
                    at_a.fresh_fading,
                    at_a.rewrites,
                    at_a.per_slot,
                )
                measured.append((at_a.receiver, (yield sounding)))
            for side, station in enumerate(STATION_NAMES):
                resume(side, [value if at == station else None for at, value in measured])
    return results[0], results[1]


def one_way(stations: Stations, station: StationName, training: Half[Found]) -> Half[Found]:
    """The same training with every slot transmitted by A, for --feedback.

    A slot measures the same taps in either direction, so B receives A's sweeps and feeds them back.
    """
    answer, sweeps = None, 0
    while True:
        try:
            request = training.send(answer)
        except StopIteration as finished:
            fed_back = sweeps * BYTES_FOR_A_WEIGHT * stations.tx_array.size
            return replace(finished.value, feedback_bytes=finished.value.feedback_bytes + fed_back)
        if not isinstance(request, list):
            answer = yield request
            continue
        turned = [
            probe
            if probe.receiver == "b"
            else replace(probe, receiver="b", per_slot=1, swept=("a", stations.probes("a")))
            for probe in request
        ]
        answer = list((yield turned))
        for place in (n for n, probe in enumerate(request) if probe.receiver == "a"):
            sweeps += 1
            if station == "b":
                yield Tell(answer[place].taps, [answer[place].error, answer[place].noise])
                answer[place] = None
            else:
                taps, (error, noise) = yield Expect((len(request[place].weights), None), (2,))
                answer[place] = Measurement(taps, float(error), float(noise))


@dataclass(eq=False)
class Sweeper:
    """Takes one station through sweeps, and keeps what it received and what it transmitted."""

    stations: Stations
    station: StationName
    received: list[Sweep] = field(default_factory=list)
    transmitted: list[Complexes] = field(default_factory=list)

    def receive(self, fresh_fading: bool = False) -> Half[Sweep]:
        """Through each of its probes, while the far station transmits with fixed weights."""
        probes = self.stations.probes(self.station)
        per_slot = self.stations.probes_per_slot(self.station)
        [measured] = yield [
            Probe(self.station, probes, fresh_fading, 1, per_slot, swept=(self.station, probes))
        ]
        undo, share = self.stations.shifters(self.station).undo(transmits=False)
        taps = measured.taps.conj() if self.station == "a" else measured.taps
        swept = Sweep(taps.T @ undo, measured.error * share, measured.noise, np.zeros(0))
        self.received.append(swept)
        return swept

    def transmit(self, weights: Complexes, fresh_fading: bool = False) -> Half[None]:
        far = other(self.station)
        weights = self.stations.shifters(self.station).formed(weights, transmits=True)
        held = np.broadcast_to(weights, (len(self.stations.probes(far)), len(weights)))
        yield [Probe(far, held, fresh_fading, 1, self.stations.probes_per_slot(far))]
        self.transmitted.append(weights)

    def feed_back(self) -> Half[None]:
        """A's half of gather()."""
        vectors = np.array([swept.vectors for swept in self.received])
        errors = np.array([swept.error for swept in self.received])
        if self.stations.over_air:
            energies = np.sum(np.abs(vectors) ** 2, axis=(0, 2))
            terms = len(vectors) * int(self.stations.tx_array.live.sum())
            found = detect(energies, terms, float(errors.mean())) | (energies == energies.max())
            vectors = vectors * strongest(energies * found)[:, None]
        yield Tell(vectors, 10 * np.log10(np.maximum(errors, 1e-300)), self.transmitted)

    def gather(self) -> Half[Sweeps]:
        """At B: both stations' sweeps, each with the weights that it was transmitted with."""
        count, n = len(self.received), self.stations.tx_array.size
        shapes = (count, len(self.received[0].vectors), n), (count,), (count, n)
        vectors, errors_db, from_a = yield Expect(*shapes)
        at_a = zip(vectors, 10 ** (errors_db.real / 10), self.transmitted, strict=True)
        return {
            "a": [Sweep(rows, float(error), 0.0, far) for rows, error, far in at_a],
            "b": [replace(own, far=far) for own, far in zip(self.received, from_a, strict=True)],
        }


def other(station: StationName) -> StationName:
    return "b" if station == "a" else "a"


def strongest(energies: NDArray[Any]) -> NDArray[np.bool_]:
    """The taps that are worth feeding back."""
    return (energies >= np.sort(energies)[-MAX_TAPS_FED_BACK:][0]) & (energies > 0)


def as_b_says(station: StationName, number: int) -> Half[int]:
    """Both halves return station B's `number`, which B feeds back to A."""
    if station == "b":
        yield Tell(float(number))
        return number
    [told] = yield Expect(())
    return int(told.real)


def weights_from_b(stations: Stations) -> Half[Complexes]:
    """At A: the rows that B has worked out for it."""
    [rows] = yield Expect((None, stations.tx_array.size))
    return stations.tx_array.constraint.nearest(rows) if stations.over_air else rows


def weights_for_a(pairs: Sequence[Any], found_path: bool, feedback_bytes: int) -> Half[Found]:
    """At B: feeds back A's side of the beams and their backups, and keeps its own."""
    yield Tell([pair.tx for pair in pairs])
    return Found(np.array([pair.rx for pair in pairs]), found_path, feedback_bytes)
