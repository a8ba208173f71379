"""Stations that move and turn, and a scene that starts late."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..arrays.geometry import rotation
from ..common.errors import InputError, SettingError
from ..common.limits import MAX_STEPS
from ..common.shapes import Reals
from ..config.settings import Settings, option
from .channel import Channel, Step
from .paths import check_angles

POSITION, ORIENTATION = ("x_m", "y_m", "z_m"), ("bearing_deg", "downtilt_deg", "slant_deg")
# An array turns in steps that move its outermost element's phase by no more than this.
_STEP_RAD = 0.05
_MAX_STEP_DEG = 0.5
# A link is visited each time that an array has turned by this many of those steps.
_STEPS_TO_A_VISIT = 4


@dataclass(frozen=True)
class Waypoint(Settings):
    """A station's position and orientation at one time. Omitted values keep their course."""

    time_s: float = option(
        0.0, "Reach this waypoint at this time, in seconds.", least=0, most=1e6, unit="s"
    )
    x_m: float | None = option(None, "Set the position, in metres.", unit="m")
    y_m: float | None = option(None, "Set the position, in metres.", unit="m")
    z_m: float | None = option(None, "Set the position, in metres.", unit="m")
    bearing_deg: float | None = option(None, "Face this azimuth, in degrees.", unit="deg")
    downtilt_deg: float | None = option(
        None, "Tilt this many degrees below the horizon.", unit="deg"
    )
    slant_deg: float | None = option(
        None, "Roll this many degrees about the boresight.", unit="deg"
    )


@dataclass(frozen=True, eq=False)
class Course:
    """Three values that go in straight lines from one time to the next, and then stay."""

    times_s: Reals
    values: Reals  # [times, 3]

    @classmethod
    def through(
        cls, start: Sequence[float], waypoints: Sequence[Waypoint], keys: Sequence[str]
    ) -> "Course":
        """Each value begins at `start`, unless a waypoint at time 0 has it."""
        knots = [
            {0.0: first} | {w.time_s: v for w in waypoints if (v := getattr(w, key)) is not None}
            for key, first in zip(keys, start, strict=True)
        ]
        times_s = np.array(sorted(set().union(*knots)))
        columns = [np.interp(times_s, list(own), list(own.values())) for own in knots]
        return cls(times_s, np.column_stack(columns))

    @property
    def end_s(self) -> float:
        """When it last changes."""
        changes = np.flatnonzero(np.diff(self.values, axis=0).any(axis=1))
        return float(self.times_s[changes[-1] + 1]) if len(changes) else 0.0

    @property
    def top_speed(self) -> float:
        moves = np.linalg.norm(np.diff(self.values, axis=0), axis=1)
        return float(np.max(moves / np.diff(self.times_s), initial=0))

    def at(self, time_s: float) -> Reals:
        return np.array([np.interp(time_s, self.times_s, column) for column in self.values.T])


def check_waypoints(
    key: str, waypoints: Sequence[Waypoint], size_m: Sequence[float] | None
) -> None:
    if np.any(np.diff([each.time_s for each in waypoints]) <= 0):
        raise SettingError(key, "must be in order of time_s, with no two at one time")
    for each in waypoints:
        for axis, name in enumerate(POSITION):
            if (place := getattr(each, name)) is None:
                continue
            if size_m is None:
                raise SettingError(key, f"has {name}, which needs --room")
            if not 0 < place < size_m[axis]:
                raise SettingError(key, f"has {name}={place:g}, which is outside the room")


def orientation_course(
    array: Array, waypoints: Sequence[Waypoint], spin_deg_s: float, spin_s: float
) -> Course:
    """The spin, about the vertical, comes on top of the waypoints and lasts `spin_s`."""
    (x, y, z), slant = array.axes[:, 0], math.atan2(array.axes[2, 1], array.axes[2, 2])
    first = np.degrees([math.atan2(y, x), -math.asin(np.clip(z, -1, 1)), slant])
    given = [each.bearing_deg for each in waypoints if each.bearing_deg is not None]
    # The array's axes do not tell a bearing of 270 from one of -90.
    first[0] += 360 * round((given[0] - first[0]) / 360) if given else 0
    course = Course.through(first.tolist(), waypoints, ORIENTATION)
    times_s = np.union1d(course.times_s, [spin_s])
    spun = np.outer(spin_deg_s * np.minimum(times_s, spin_s), [1, 0, 0])
    return Course(times_s, np.array([course.at(time_s) for time_s in times_s]) + spun)


def turning(channel: Channel, tx: Course, rx: Course, rate_hz: float) -> Channel:
    """The arrays stay as they are, and each ray's direction turns against them in small steps."""
    check_angles(channel.has_angles, "an array that turns")
    ends = (channel.tx_array, tx), (channel.rx_array, rx)
    steps_a_second = max(course.top_speed / _step_deg(array) for array, course in ends)
    end_s = max(tx.end_s, rx.end_s)
    if (count := math.ceil(steps_a_second * end_s)) > MAX_STEPS:
        raise InputError(
            f"an array that turns so fast for {end_s:g} s takes {count:,} steps, and the limit is "
            f"{MAX_STEPS:,}; shorten the scene"
        )
    knots = np.round(np.linspace(0, end_s * rate_hz, count + 1)).astype(np.int64)
    starts, steps = np.array([step.start for step in channel.steps]), []
    for time in np.union1d(knots, starts).tolist():
        step = _from(channel.steps[np.searchsorted(starts, time, "right") - 1], time)
        at_tx, at_rx = (rotation(*c.at(time / rate_hz)) @ array.axes.T for array, c in ends)
        steps.append(
            replace(step, departures=step.departures @ at_tx, arrivals=step.arrivals @ at_rx)
        )
    turned = replace(channel, steps=tuple(steps))
    return turned.changing_within(_STEPS_TO_A_VISIT * end_s * rate_hz / count) if count else turned


def delayed(channel: Channel, samples: int) -> Channel:
    """Freezes the channel at its first instant for `samples`. Only fading goes on meanwhile."""
    steps = [
        replace(
            step,
            start=step.start + samples,
            shadows=tuple(
                s._replace(start=s.start + samples, end=s.end + samples) for s in step.shadows
            ),
        )
        for step in channel.steps
    ]
    held = replace(channel.steps[0], slopes=0.0, dopplers=0.0, shadows=())
    return replace(channel, steps=(held, *steps)) if samples else channel


def _step_deg(array: Array) -> float:
    reach = max(float(np.linalg.norm(array.positions, axis=1).max()), bool(array.measured) * 2.0)
    return min(math.degrees(_STEP_RAD / (2 * np.pi * max(reach, 1e-9))), _MAX_STEP_DEG)


def _from(step: Step, time: int) -> Step:
    """The rest of a step, from that time on."""
    gone = time - step.start
    turns = np.exp(2j * np.pi * (np.asarray(step.dopplers) * gone % 1))
    gains = (step.gains + step.slopes * gone) * turns
    return replace(step, start=time, gains=gains, slopes=step.slopes * turns)
