"""Each station's beam over time, chosen from the true channel (the genie) or by the user."""

import bisect
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..beams import MethodOptions, find_method
from ..channels import Channel, Paths
from ..common.errors import InputError, SettingError
from ..common.shapes import Complexes
from ..config.settings import Settings, option
from ..directions import Steering
from .settings import BridgeSettings

# How many past selections are kept for the direction that lags behind the other.
_MAX_HISTORY = 4096
_MAX_COMMANDS = 65536
_SHARED_PHASES = np.exp(2j * np.pi * np.arange(8) / 8)


class BeamSelection(NamedTuple):
    """The beams that are in use from `time` on.

    The lists run over A and then the users, and `gains` over the users alone.
    Weights are what the elements' signals are multiplied by, in both directions.
    """

    time: int
    weights: list[Complexes]
    by_genie: list[bool]
    gains: list[float]


@dataclass(frozen=True)
class Command(Settings):
    """One station's beam, from a time on."""

    station: str = option("", "Name the station to steer: a, or b1 to b4.")
    time: int | None = option(
        None, "Apply the beam at this time, in samples. Default: as soon as possible.", least=0
    )
    azimuth_deg: float | None = option(
        None, "Steer to this azimuth, in degrees from the boresight.", unit="deg"
    )
    zenith_deg: float | None = option(
        None,
        "Steer to this zenith angle, in degrees; 90 is horizontal.",
        least=0,
        most=180,
        unit="deg",
    )
    beam: int | None = option(None, "Use this beam of the codebook, counted from 0.", least=0)
    weights: tuple[tuple[float, float], ...] = option(
        (), "Use these weights, a [real, imaginary] pair for each element.", least=-1e12, most=1e12
    )
    genie: bool = option(False, "Steer this station from the true channel again.")

    def __post_init__(self) -> None:
        super().__post_init__()
        named = (self.azimuth_deg is not None, self.beam is not None, self.weights, self.genie)
        if sum(map(bool, named)) != 1:
            raise InputError("steer takes one of azimuth_deg, beam, weights and genie")
        if self.zenith_deg is not None and self.azimuth_deg is None:
            raise SettingError("zenith_deg", "needs azimuth_deg")

    def weights_for(self, array: Array) -> Complexes | None:
        """The weights that the command asks for, or None if the genie is to choose them."""
        steering = Steering(array)
        if self.azimuth_deg is not None:
            zenith_deg = 90 if self.zenith_deg is None else self.zenith_deg
            return steering.tx_weights(self.azimuth_deg, zenith_deg)
        if self.beam is not None:
            if self.beam >= len(steering.beams):
                raise SettingError(
                    "beam", f"is {self.beam}, and the array stores {len(steering.beams)}"
                )
            return steering.beams[self.beam]
        if self.genie:
            return None
        wanted = np.array(self.weights) @ [1, 1j]
        if len(wanted) != array.size or not (wanted * array.live).any():
            raise SettingError("weights", f"must be {array.size} pairs, and not all zero")
        return array.constraint.nearest(wanted)


class BeamSchedule:
    """The beams over time. Each direction reads at its own time, and other threads add commands."""

    def __init__(
        self,
        channels: Sequence[Channel],
        settings: BridgeSettings,
        method: MethodOptions,
        seed: int,
        interval_samples: int,
        on_selection: Callable[[BeamSelection], None],
    ) -> None:
        self.names = ["a", *(f"b{user + 1}" for user in range(len(channels)))]
        self.late_commands = 0
        self._channels, self._method, self._seed = channels, method, seed
        self._arrays = [channels[0].tx_array, *(channel.rx_array for channel in channels)]
        self._interval, self._on_selection = interval_samples, on_selection
        self._repeats = settings.steering != "once"
        users = np.broadcast_to(np.array(settings.b_azimuth_deg or None), len(channels)).tolist()
        usual = 0.0 if settings.steering == "fixed" else None
        angles = [usual if angle is None else angle for angle in (settings.a_azimuth_deg, *users)]
        self._fixed = [
            None if angle is None else Steering(array).tx_weights(angle)
            for array, angle in zip(self._arrays, angles, strict=True)
        ]
        self._lock = threading.Lock()
        self._commands: list[tuple[int, int, Complexes | None]] = []  # time, station, weights
        self._history: list[BeamSelection] = []
        self._next_tick = self._reached = 0
        self._advance(0)

    @property
    def latest(self) -> BeamSelection:
        return self._history[-1]

    def command(self, given: Command) -> dict[str, Any]:
        """Queues a command, and returns its time, which is later than asked if that has passed."""
        name = {"b": "b1"}.get(given.station.lower(), given.station.lower())
        if name not in self.names:
            raise SettingError("station", f"must be one of {', '.join(self.names)}")
        station = self.names.index(name)
        weights = given.weights_for(self._arrays[station])
        with self._lock:
            if len(self._commands) >= _MAX_COMMANDS:
                raise InputError(
                    f"{_MAX_COMMANDS:,} commands are waiting for their time already, which is the "
                    "limit"
                )
            time = max(given.time or 0, self._reached)
            is_late = given.time is not None and given.time < time
            self.late_commands += is_late
            bisect.insort(self._commands, (time, station, weights), key=lambda entry: entry[0])
        return {"time": time, "late": is_late}

    def claim(self, time: int, most: int) -> tuple[BeamSelection, int]:
        """The beams at `time`, and for how many samples they hold. Those samples are now fixed."""
        with self._lock:
            if time >= self._next_change():
                self._advance(time)
            index = max(bisect.bisect(self._history, time, key=lambda selection: selection.time), 1)
            end = self._history[index].time if index < len(self._history) else self._next_change()
            count = min(most, end - time)
            self._reached = max(self._reached, time + count)
            return self._history[index - 1], count

    def _next_change(self) -> int:
        return min(self._next_tick, self._commands[0][0]) if self._commands else self._next_tick

    def _advance(self, time: int) -> None:
        solves = not self._history or (self._repeats and time >= self._next_tick)
        while self._commands and self._commands[0][0] <= time:
            _, station, self._fixed[station] = self._commands.pop(0)
            solves |= self._fixed[station] is None
        self._next_tick = time - time % self._interval + self._interval
        paths = [channel.at(time) for channel in self._channels]
        before = self.latest.weights if self._history else None
        held = before or [array.constraint.nearest(array.live + 0j) for array in self._arrays]
        weights = [old if new is None else new for old, new in zip(held, self._fixed, strict=True)]
        by_genie = [fixed is None for fixed in self._fixed]
        if solves and any(by_genie):
            weights = self._by_genie(paths, weights)
            if before:
                weights = self._in_phase(paths, weights, before)
        gains = [_gain(own, weights[0], b) for own, b in zip(paths, weights[1:], strict=True)]
        self._history.append(BeamSelection(time, weights, by_genie, gains))
        del self._history[:-_MAX_HISTORY]
        self._on_selection(self.latest)

    def _by_genie(self, paths: list[Paths], held: list[Complexes]) -> list[Complexes]:
        """Chooses the free beams. One that faces a fixed beam is simply matched to it."""
        weights, wishes = list(held), []
        for station, own in enumerate(paths, 1):
            if not own.gains.any():
                continue
            if self._fixed[0] is not None:
                if self._fixed[station] is None:
                    best = _principal(own.at_rx(held[0])).conj()
                    weights[station] = self._arrays[station].constraint.nearest(best)
            elif self._fixed[station] is not None:
                wishes.append((station, _principal(own.at_tx(held[station].conj()))))
            else:
                # The same seed each time, so that a still channel keeps its beams.
                rng = np.random.default_rng(self._seed)
                found = find_method(self._method.name).solve(own, self._method, rng)
                weights[station] = found.rx.conj()
                wishes.append((station, found.tx))
        if wishes:
            weights[0] = self._shared(paths, weights, wishes)
        return weights

    def _shared(
        self, paths: list[Paths], weights: list[Complexes], wishes: list[tuple[int, Complexes]]
    ) -> Complexes:
        """Sums A's beams for the users, in the phases that maximise the product of gains."""
        limits, total = self._arrays[0].constraint, wishes[0][1]
        for count, (_, wish) in enumerate(wishes[1:], 2):
            tries = total + _SHARED_PHASES[:, None] * wish
            formed = limits.nearest(tries)
            gains = [paths[s - 1].gain(formed, weights[s].conj()) for s, _ in wishes[:count]]
            total = tries[np.argmax(np.log(np.maximum(gains, 1e-300)).sum(axis=0).round(9))]
        return limits.nearest(total)

    def _in_phase(
        self, paths: list[Paths], new: list[Complexes], old: list[Complexes]
    ) -> list[Complexes]:
        """Keeps the common phase continuous, as a jump in it would spoil a stack's subframe."""
        turned = [self._turned(0, new[0], np.vdot(new[0], old[0]))]
        for station, own in enumerate(paths, 1):
            overlap: Any = 0
            if own.gains.any():
                now = own.taps(turned[0], new[station].conj())
                overlap = np.vdot(now, own.taps(old[0], old[station].conj()))
            turned.append(self._turned(station, new[station], overlap))
        return turned

    def _turned(self, station: int, weights: Complexes, toward: Any) -> Complexes:
        limits = self._arrays[station].constraint
        if self._fixed[station] is not None or limits.read_only:
            return weights
        angle = float(np.angle(toward))
        if limits.phase_bits:
            step = 2 * np.pi / 2**limits.phase_bits
            angle = step * round(angle / step)
        return weights * np.exp(1j * angle)


def _principal(rows: Complexes) -> Complexes:
    return np.linalg.svd(rows, full_matrices=False)[2][0]


def _gain(paths: Paths, a: Complexes, b: Complexes) -> float:
    return float(paths.gain(a, b.conj())) if len(paths.gains) else 0.0
