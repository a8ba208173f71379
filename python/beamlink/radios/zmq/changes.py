"""The service's channel, as the control socket changes it from one sample time to the next."""

import bisect
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...channels import Channel
from ...channels.blockers import Blocker, with_blockers
from ...channels.channel import MAX_DELAY_SAMPLES
from ...common.errors import InputError
from ...config.settings import Settings, option
from .wire import MAX_TIME

MAX_CHANGES = 4096
_MAX_ITEMS = 256


@dataclass(frozen=True)
class _Path(Settings):
    gain_db: float = option(0.0, "Set the path's gain, in dB.", least=-300, most=300, unit="dB")
    phase_deg: float = option(0.0, "Set the path's phase, in degrees.", unit="deg")
    delay_samples: float = option(
        0.0, "Set the path's delay, in samples.", least=0, most=MAX_DELAY_SAMPLES
    )
    omega_tx: float = option(0.0, "Set the path's direction cosine at station A.", least=-1, most=1)
    omega_rx: float = option(0.0, "Set the path's direction cosine at station B.", least=-1, most=1)


@dataclass(frozen=True)
class _Blocker(Settings):
    path: int = option(0, "Block this path; 0 is the strongest.", least=0)
    loss_db: float = option(
        Blocker.loss_db,
        "Attenuate the path by this many dB, until a later change lifts the loss.",
        least=0,
        most=200,
        unit="dB",
    )
    width_deg: float = option(
        Blocker.width_deg,
        "Also block rays within this many degrees of the path.",
        least=0,
        most=180,
        unit="deg",
    )


@dataclass(frozen=True)
class _Change(Settings):
    snr_db: float | None = option(
        None, "Set the SNR, in dB; none turns the noise off.", least=-200, most=200, unit="dB"
    )
    paths: tuple[_Path, ...] = option((), "Replace all the channel's paths with these.")
    blockers: tuple[_Blocker, ...] = option(
        (), "Replace the blockers of earlier changes with these."
    )


@dataclass(frozen=True, eq=False)
class Conditions:
    """The SNR and the channel from sample `start` on."""

    start: int
    snr_db: float | None
    unblocked: Channel
    blockers: tuple[_Blocker, ...] = ()

    def channel(self) -> Channel:
        """Builds the channel on each call, so that pending changes take little memory."""
        clear = replace(self.unblocked) if self.blockers else self.unblocked
        lasting = [Blocker(duration_s=1, **asdict(blocker)) for blocker in self.blockers]
        shadowed = with_blockers(clear, lasting, rate_hz=MAX_TIME)
        steps = []
        # A shadow's edge is smoothed over several samples, so its loss goes into the gains.
        for step, marked in zip(clear.steps, shadowed.steps, strict=True):
            scale = np.ones(len(step.gains))
            for shadow in marked.shadows[len(step.shadows) :]:
                scale[shadow.path] *= 10 ** (-shadow.loss_db / 20)
            steps.append(replace(step, gains=step.gains * scale, slopes=step.slopes * scale))
        return replace(clear, steps=tuple(steps))


class Timeline:
    """One session's changes to one user's channel, which both directions follow."""

    def __init__(self, channel: Channel, snr_db: float | None) -> None:
        self._conditions = [Conditions(0, snr_db, channel)]
        self._changes: list[tuple[int, dict[str, Any]]] = []

    def at(self, time: int) -> tuple[Conditions, int | None]:
        """The conditions at a time, and when the next begin."""
        index = bisect.bisect_right(self._conditions, time, key=lambda c: c.start)
        following = self._conditions[index].start if index < len(self._conditions) else None
        return self._conditions[index - 1], following

    def change(self, time: int, fields: dict[str, Any]) -> Channel:
        """Schedules a change. If it raises InputError, nothing has changed."""
        last = self._conditions[-1]
        if time < last.start:
            raise InputError(
                f"changes come in order of time, and one is already set for sample {last.start}"
            )
        if len(self._conditions) > MAX_CHANGES:
            raise InputError(f"a session has at most {MAX_CHANGES} changes")
        if not fields:
            raise InputError("a change needs snr_db, paths or blockers")
        change = _Change().updated(fields)
        if max(len(change.paths), len(change.blockers)) > _MAX_ITEMS:
            raise InputError(f"a change has at most {_MAX_ITEMS} paths or blockers")
        new = replace(last, start=time)
        if "snr_db" in fields:
            new = replace(new, snr_db=change.snr_db)
        if "paths" in fields:
            new = replace(new, unblocked=_with_paths(last.unblocked, change.paths), blockers=())
        if "blockers" in fields:
            new = replace(new, blockers=change.blockers)
        channel = new.channel()
        channel.gains_at(time)  # the model makes the last checks
        self._conditions.append(new)
        self._changes.append((time, fields))
        return channel

    def on(self, channel: Channel) -> "Timeline":
        """A timeline with the same changes, applied to another channel."""
        made = Timeline(channel, self._conditions[0].snr_db)
        for change in self._changes:
            made.change(*change)
        return made


def _with_paths(channel: Channel, paths: tuple[_Path, ...]) -> Channel:
    if not paths:
        raise InputError("paths needs at least one path")
    return Channel.from_paths(
        [10 ** (p.gain_db / 20) * np.exp(1j * np.radians(p.phase_deg)) for p in paths],
        [p.delay_samples for p in paths],
        [p.omega_tx for p in paths],
        [p.omega_rx for p in paths],
        channel.tx_array,
        channel.rx_array,
    ).with_fading(channel.fading)
