"""Blockers, which fade a path out and in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import InputError, SettingError
from ..config.settings import Settings, option
from .channel import Channel, Shadow, Step
from .paths import check_angles
from .rays import DEFAULT_RATE_HZ


@dataclass(frozen=True)
class Blocker(Settings):
    """Attenuates one path, and the rays near it, for a given time."""

    path: int = option(0, "Block this path; 0 is the strongest.", least=0)
    start_s: float = option(0.0, "Begin at this time, in seconds.", least=0, most=1e6, unit="s")
    duration_s: float = option(1e-3, "Block for this many seconds.", least=0, most=1e6, unit="s")
    ramp_s: float | None = option(
        None,
        "Fade in and out over this many seconds. Default: a fifth of the duration.",
        least=0,
        unit="s",
    )
    loss_db: float = option(25.0, "Set the deepest loss, in dB.", least=0, most=200, unit="dB")
    width_deg: float = option(
        10.0,
        "Also block rays within this many degrees of the path.",
        least=0,
        most=180,
        unit="deg",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ramp_s and self.ramp_s > self.duration_s / 2:
            raise SettingError("ramp_s", "must be at most half the duration")

    def __str__(self) -> str:
        return f"path {self.path}, {self.loss_db:g} dB"


def with_blockers(
    channel: Channel, blockers: Iterable[Blocker], rate_hz: float | None = None
) -> Channel:
    """Returns the channel with the blockers' losses. `rate_hz` turns seconds into samples.

    By default it is the rate that the channel was built for, or 1.76 GS/s if it was built for none.
    """
    steps, blockers = list(channel.steps), tuple(blockers)
    rate_hz = rate_hz or (channel.rate_hz or DEFAULT_RATE_HZ) * channel.oversampling
    if blockers:
        channel = replace(channel, rate_hz=channel.rate_hz or rate_hz / channel.oversampling)
    for blocker in blockers:
        check_angles(channel.has_angles, "a blocker")
        start, end = blocker.start_s * rate_hz, (blocker.start_s + blocker.duration_s) * rate_hz
        ramp = max(
            (blocker.duration_s / 5 if blocker.ramp_s is None else blocker.ramp_s) * rate_hz, 1
        )
        channel = channel.changing_within(max(ramp, (end - start) / 10) / 2 / channel.oversampling)
        if blocker.path >= (most := max(np.count_nonzero(step.gains) for step in steps)):
            raise InputError(
                f"a blocker names path {blocker.path}, but the channel has {most} paths, counted "
                "from 0"
            )
        for index in range(channel.model.step_at(int(start)), channel.model.step_at(int(end)) + 1):
            step = steps[index]
            shadows = (
                Shadow(path, start, end, ramp, blocker.loss_db) for path in _covered(step, blocker)
            )
            steps[index] = replace(step, shadows=(*step.shadows, *shadows))
    return replace(channel, steps=tuple(steps))


def _covered(step: Step, blocker: Blocker) -> list[int]:
    if blocker.path >= len(step.gains):
        return []
    target = np.argsort(-np.abs(step.gains), kind="stable")[blocker.path]
    likeness = np.minimum(
        step.departures @ step.departures[target], step.arrivals @ step.arrivals[target]
    )
    return np.flatnonzero(likeness >= np.cos(np.radians(blocker.width_deg)) - 1e-12).tolist()
