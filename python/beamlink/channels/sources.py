"""Channels from settings, as the command line, scenario files and GRC give them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..common.errors import InputError, SettingError
from ..config.conversion import Option, Setting, convert
from ..config.settings import ALWAYS, Need, Settings, option
from .blockers import Blocker, with_blockers
from .cdl import cdl_trace
from .cdl_tables import MODELS
from .channel import MAX_PATHS, Channel, Fading
from .formats.table import KINDS, read_trace
from .free_space import free_space_trace
from .motion import (
    ORIENTATION,
    POSITION,
    Waypoint,
    check_waypoints,
    delayed,
    orientation_course,
    turning,
)
from .paper import ANGLES, paper_channel
from .people import Person
from .rays import DEFAULT_CARRIER_HZ, DEFAULT_RATE_HZ, Trace
from .room import Point, Room, room_trace
from .sampling import DELAYS, trace_channel
from .squint import with_squint

_USUAL_COHERENCE = 8192
_PAIRS = ("link", "array_pair", "array_counts")
_MEASURED = ("axes", "tap_spacing_s", "band_hz", "variable", "tx_ports", "rx_ports")
_FILE = Need("no trace file is read; add --rays", lambda own, _: own.rays)
_CDL = Need("the channel is not a CDL model; add --cdl", lambda own, _: own.cdl)
_TRACE = Need(
    "the random multipath model does not use it; add --rays, --cdl, --room or --distance",
    lambda own, _: own.has_rays,
)
_PAPER = Need(
    "it belongs to the random multipath model; leave out --rays, --cdl, --room and --distance",
    lambda own, _: not own.has_rays,
)


@dataclass(frozen=True)
class TraceSettings(Settings):
    """Where the rays come from: a file, a CDL model or a room. With none, the paper's model."""

    rays: str | None = option(
        None,
        f"Read the channel from this ray trace or measurement. It may be {KINDS}.",
        is_path=True,
    )
    link: str | None = option(
        None,
        "Pick these two nodes of the trace file. Default: 0:1, or else its first link.",
        metavar="TX:RX",
        needs=_FILE,
    )
    array_pair: str = option(
        "0:0", "Pick these arrays of the trace's two nodes.", metavar="TX:RX", needs=_FILE
    )
    array_counts: str = option(
        "1:1", "Say how many arrays each node of a text trace has.", metavar="TX:RX", needs=_FILE
    )
    step: int = option(0, "Use this time step of the trace, counted from 0.", least=0, needs=_TRACE)
    cdl: str | None = option(
        None, "Use this 3GPP clustered delay line (CDL) channel model.", choices=MODELS
    )
    delay_spread_s: float = option(
        10e-9,
        "Set the CDL model's RMS delay spread, in seconds.",
        least=0,
        most=1,
        unit="s",
        needs=_CDL,
    )
    velocity_mps: Point = option(
        (0.0, 0.0, 0.0),
        "Set station B's velocity in the CDL model, in m/s.",
        metavar="X,Y,Z",
        least=-1e5,
        most=1e5,
        unit="m/s",
        needs=_CDL,
    )
    room: Room = Room()
    carrier_hz: float | None = option(
        None,
        "Set the channel's carrier frequency, in Hz. Default: the trace's own, or else 60 GHz.",
        least=1,
        most=1e15,
        unit="Hz",
        needs=Need(
            "the random multipath model has no carrier; add --rays, --cdl, --room, --distance or "
            "--squint",
            lambda own, _: own.has_rays or getattr(own, "squint", False),
        ),
    )
    # By keyword alone, as the classes below have fields that were released in their places.
    _: KW_ONLY
    axes: str | None = option(
        None,
        "Name the axes of a measured channel in order, such as rx,tx,delay. One is delay or "
        "frequency, and the others any of rx, tx and step.",
        metavar="NAME,...",
    )
    tap_spacing_s: float | None = option(
        None,
        "Give the tap spacing of measured baseband impulse responses, in seconds.",
        least=1e-15,
        most=1,
        unit="s",
    )
    band_hz: tuple[float, ...] = option(
        (),
        "Give a measured sweep's first and last frequency, in Hz. This also serves for impulse "
        "responses that are a sweep's inverse FFT.",
        metavar="HZ,HZ",
        least=-1e15,
        most=1e15,
        unit="Hz",
    )
    variable: str | None = option(
        None,
        "Name the variable that holds the measured channel, if the file has several.",
        metavar="NAME",
    )
    tx_ports: tuple[int, ...] = option(
        (),
        "List the Touchstone ports of station A's elements, such as 1,2.",
        metavar="N,...",
        least=1,
        most=2**16,
    )
    rx_ports: tuple[int, ...] = option(
        (),
        "List the Touchstone ports of station B's elements. Default: all the others.",
        metavar="N,...",
        least=1,
        most=2**16,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in _PAIRS:
            if getattr(self, key) is not None:
                self.pair(key)
        if len(self.band_hz) not in (0, 2):
            raise SettingError("band_hz", "must be two frequencies, such as 55G,65G")
        for key in _MEASURED:
            if getattr(self, key) and not self.rays:
                raise SettingError(key, "needs a file of measured responses, in --rays")
        if len(chosen := self._sources()) > 1:
            raise SettingError(
                chosen[0], f"cannot go with {chosen[1]}: a channel has one source, so choose one"
            )

    def pair(self, key: str) -> tuple[int, int]:
        match = re.fullmatch(r"([0-9]{1,9}) *: *([0-9]{1,9})", getattr(self, key).strip())
        if not match:
            raise SettingError(
                key, f"is {getattr(self, key)!r}; it must be two numbers, such as 0:1"
            )
        return int(match[1]), int(match[2])

    def trace(self, seed: int = 0) -> Trace | None:
        return next((SOURCES[key](self, seed) for key in self._sources()), None)

    @property
    def has_rays(self) -> bool:
        return bool(self._sources())

    def _sources(self) -> list[str]:
        return [key for key in SOURCES if getattr(self, key, None)]


def _from_file(settings: TraceSettings, seed: int) -> Trace:
    given = {
        key: settings.pair(key) if key in _PAIRS else getattr(settings, key)
        for key in (*_PAIRS, *_MEASURED, "carrier_hz")
        if getattr(settings, key) != getattr(TraceSettings, key)
    }
    return read_trace(Path(settings.rays or ""), seed, **given)


def _from_cdl(settings: TraceSettings, seed: int) -> Trace:
    carrier_hz = settings.carrier_hz or DEFAULT_CARRIER_HZ
    return cdl_trace(
        settings.cdl or "", settings.delay_spread_s, settings.velocity_mps, carrier_hz, seed
    )


def _from_room(settings: TraceSettings, seed: int) -> Trace:
    scene = (getattr(settings, key, ()) for key in ("people", "tx_waypoints", "rx_waypoints"))
    return room_trace(settings.room, settings.carrier_hz or DEFAULT_CARRIER_HZ, *scene)


def _from_distance(settings: Any, seed: int) -> Trace:
    return free_space_trace(settings.distance_m, settings.carrier_hz or DEFAULT_CARRIER_HZ)


# By the setting that chooses each.
SOURCES: dict[str, Callable[[TraceSettings, int], Trace]] = {
    "rays": _from_file,
    "cdl": _from_cdl,
    "room": _from_room,
    "distance_m": _from_distance,
}


@dataclass(frozen=True)
class SampledSettings(TraceSettings):
    rate_hz: float = option(
        DEFAULT_RATE_HZ,
        "Set the symbol rate, in Hz, such as 500k or 2M.",
        least=1,
        most=1e12,
        unit="Hz",
        needs=ALWAYS,
    )
    delays: str = option(
        "fractional",
        "Keep the rays' fractional delays, or round them to the nearest sample.",
        choices=DELAYS,
        needs=_TRACE,
    )


@dataclass(frozen=True)
class ChannelSettings(SampledSettings):
    paths: int = option(
        4,
        "Set the number of paths in the random multipath model.",
        least=1,
        most=MAX_PATHS,
        needs=_PAPER,
    )
    angles: str = option(
        "random",
        "Choose how the random multipath model spreads its paths over angle. With same-tx, all "
        "paths leave station A at one angle.",
        choices=ANGLES,
        needs=_PAPER,
    )
    play: bool = option(
        False, "Play the trace through time, from --step on. Movement in a room always plays."
    )
    step_s: float | None = option(
        None,
        "Set the time between the trace's steps, in seconds. Default: from its paraCfgCurrent.txt.",
        flag="step-time",
        least=1e-12,
        unit="s",
        needs=Need(
            "the channel stays at one time step; add --play, or move a station in a room",
            lambda own, _: own._plays,
        ),
    )
    fading: str = option(
        "static",
        "Choose how each path's gain fades. The paths' angles do not change.",
        choices=("static", "block", "doppler"),
    )
    coherence_samples: int | None = option(
        None,
        "Set the coherence time of block fading, in symbols. Default: the fewest frames that hold "
        "a training sweep, or 8 frames at a fixed, unaligned MCS.",
        least=1,
        most=2**40,
        needs=Need(
            "the channel has no block fading; add --fading block",
            lambda own, _: own.fading == "block",
        ),
    )
    doppler_hz: float = option(
        1000.0,
        "Set the largest Doppler shift of --fading doppler, in Hz.",
        least=1e-6,
        unit="Hz",
        needs=Need(
            "the channel has no Doppler fading; add --fading doppler",
            lambda own, _: own.fading == "doppler",
        ),
    )
    blockers: tuple[Blocker, ...] = option(
        (), "Block paths for a time, as in 'start_s=1ms,duration_s=2ms;path=1,loss_db=10'."
    )
    squint: bool = option(
        False,
        "Model beam squint, in which a ray's delay differs across the array. Its size follows "
        "from --rate and --carrier.",
    )
    distance_m: float | None = option(
        None,
        "Use one free-space path of this many metres. With --power, the distance sets the SNR.",
        least=1e-3,
        most=1e7,
        unit="m",
    )
    people: tuple[Person, ...] = option(
        (), "Put people in the room, as in 'x_m=3,y_m=0.5,end_y_m=4.5;x_m=5,y_m=2'."
    )
    tx_waypoints: tuple[Waypoint, ...] = option(
        (),
        "Move and turn station A or B, respectively, through waypoints, as in "
        "'time_s=2,x_m=3;time_s=4,bearing_deg=90'.",
    )
    rx_waypoints: tuple[Waypoint, ...] = option(
        (),
        "Move and turn station A or B, respectively, through waypoints, as in "
        "'time_s=2,x_m=3;time_s=4,bearing_deg=90'.",
    )
    tx_spin_deg_s: float = option(
        0.0,
        "Spin the array of station A or B, respectively, about the vertical, in degrees per "
        "second. It spins until the walk or --duration ends, or else once round.",
        flag="tx-spin",
        least=-1e6,
        most=1e6,
        unit="deg/s",
    )
    rx_spin_deg_s: float = option(
        0.0,
        "Spin the array of station A or B, respectively, about the vertical, in degrees per "
        "second. It spins until the walk or --duration ends, or else once round.",
        flag="rx-spin",
        least=-1e6,
        most=1e6,
        unit="deg/s",
    )
    scene_start: str = option(
        "0",
        "Hold the scene still for this many seconds, or until the link is up (up).",
        metavar="SECONDS|up",
        needs=Need(
            "nothing in the scene changes; move or spin a station, or add --play, --velocity or "
            "--blockers",
            lambda own, _: own.changes or any(own.velocity_mps),
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fading == "doppler" and self.doppler_hz > self.rate_hz / 2:
            raise SettingError(
                "doppler_hz", f"must be at most half the sample rate, {self.rate_hz / 2:g} Hz"
            )
        for end in ("tx", "rx"):
            waypoints = getattr(self, f"{end}_waypoints")
            check_waypoints(f"{end}_waypoints", waypoints, self.room.size_m)
            if getattr(self.room, f"{end}_end_m") and _has_places(waypoints):
                raise SettingError(
                    f"{end}_waypoints",
                    f"cannot give positions together with --room-{end}-end; use one of the two",
                )
        for person in self.people:
            if self.room.size_m is None:
                raise SettingError("people", "needs --room")
            person.check_inside(self.room.size_m, "people")
        object.__setattr__(self, "scene_start", self.scene_start.strip().lower())
        _ = self.scene_start_s
        if self.play and not self._sources():
            raise SettingError("play", "needs a trace to play, such as a file in --rays")
        if self._plays and self.fading != "static":
            raise SettingError(
                "fading",
                "cannot be combined with --play or a walk, where the motion itself causes the "
                "fading",
            )

    @property
    def _plays(self) -> bool:
        walks = _has_places((*self.tx_waypoints, *self.rx_waypoints))
        walks |= any(person.end_s for person in self.people)
        return bool(self.play or self.room.tx_end_m or self.room.rx_end_m or walks)

    @property
    def changes(self) -> bool:
        """Whether anything walks, turns or is blocked."""
        return self._plays or self._turns or bool(self.blockers)

    @property
    def _turns(self) -> bool:
        waypoints = (*self.tx_waypoints, *self.rx_waypoints)
        angles = (getattr(each, key) for each in waypoints for key in ORIENTATION)
        return bool(self.tx_spin_deg_s or self.rx_spin_deg_s) or any(a is not None for a in angles)

    @property
    def scene_start_s(self) -> float | None:
        """None stands for "up", which only a run of the link can tell."""
        if self.scene_start == "up":
            return None
        seconds = Option("", least=0, most=1e6, unit="s")
        return float(
            convert(Setting("scene_start", float, 0.0, seconds), seconds, float, self.scene_start)
        )

    def build(
        self,
        tx: Array | int = 8,
        rx: Array | int = 8,
        seed: int = 0,
        normalise: bool = True,
        duration_s: float | None = None,
    ) -> Channel:
        """`duration_s` is how long an array spins."""
        if (start_s := self.scene_start_s) is None:
            raise InputError(
                "--scene-start up needs `beamlink link`, `compare` or `gui`; here give seconds"
            )
        fading = Fading(
            (self.coherence_samples or _USUAL_COHERENCE) if self.fading == "block" else 0,
            self.doppler_hz / self.rate_hz if self.fading == "doppler" else 0,
            seed,
        )
        if trace := self.trace(seed):
            trace = replace(trace, step_s=self.step_s or trace.step_s)
            channel = trace_channel(
                trace, tx, rx, self.step, self.rate_hz, self.delays, self._plays, normalise
            )
        else:
            channel = paper_channel(self.paths, tx, rx, self.angles, seed, fading)
        channel = with_blockers(channel.with_fading(fading), self.blockers, self.rate_hz)
        if self._turns:
            channel = self._turned(channel, duration_s)
        if self.squint:
            carrier_hz = trace.carrier_hz if trace else self.carrier_hz or DEFAULT_CARRIER_HZ
            if carrier_hz is None:
                raise SettingError("squint", "needs --carrier, which the file does not give")
            channel = with_squint(channel, self.rate_hz / carrier_hz)
        if self.fading == "doppler" or self._turns:
            channel = replace(channel, rate_hz=self.rate_hz)
        return delayed(channel, round(start_s * self.rate_hz))

    def _turned(self, channel: Channel, duration_s: float | None) -> Channel:
        waypoints, spins = (
            (self.tx_waypoints, self.rx_waypoints),
            (self.tx_spin_deg_s, self.rx_spin_deg_s),
        )
        last_s = max((each.time_s for own in waypoints for each in own), default=0)
        scene_s = duration_s or max(channel.steps[-1].start / self.rate_hz, last_s)
        tx, rx = (
            orientation_course(array, own, spin, scene_s or 360 / (abs(spin) or math.inf))
            for array, own, spin in zip(
                (channel.tx_array, channel.rx_array), waypoints, spins, strict=True
            )
        )
        return turning(channel, tx, rx, self.rate_hz)


def _has_places(waypoints: Sequence[Waypoint]) -> bool:
    return any(getattr(each, key) is not None for each in waypoints for key in POSITION)
