"""The recent past of a link, in bounded memory however fast it runs."""

import time
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ...blocks.messages import Message
from ...channels import Channel
from ...errors import InputError
from ...figures import si_unit
from .plots import Plot
from .view import Burst, view

# By the wall's clock, so that a person sees the last quarter of a minute or so at any speed.
_MOMENT_S, _SHOWN_S = 0.06, 15
_LEAST_SHOWN, MOMENTS = 40, 250


@dataclass
class Moment:
    """One or more bursts, with what came before each."""

    opened_at: float  # by the wall's clock
    burst: Burst  # the last
    frames: int = 0
    failed: int = 0
    delivered_bytes: int = 0
    samples: int = 0  # for which the link had the air
    marks: dict[str, int] = field(default_factory=dict)  # the time of each kind's last event
    measured_gain: float = np.nan
    truth: tuple[float, float] | None = None  # gain and bound, once they are worked out


class timeline_view(view):
    def __init__(self, name: str, channel: Channel | None, rate_hz: float) -> None:
        if not 0 < rate_hz < np.inf:
            raise InputError(f"the sample rate is {rate_hz}; it must be over 0 samples a second")
        super().__init__(name, channel)
        self._rate_hz = rate_hz
        self._moments: deque[Moment] = deque(maxlen=MOMENTS)
        self._marks: dict[str, int] = {}
        self._idle = self._busy = 0
        self._start = self._span = 0.0
        self.leader: timeline_view | None = None  # a view whose time axis this one shares

    def moments(self) -> list[Moment]:
        with self._lock:
            return list(self._moments)

    def mark_of(self, event: Message) -> str | None:
        return None

    def take(self, event: Message) -> None:
        if event["kind"] == "received" and self._burst:
            self._add(self._burst, event)
        elif event["kind"] == "sent":
            self._idle = int(event.get("idle", 0))
        elif mark := self.mark_of(event):
            self._marks[mark] = int(event["time"])

    def _add(self, burst: Burst, report: Message) -> None:
        now = time.monotonic()
        if not self._moments or now - self._moments[-1].opened_at >= _MOMENT_S:
            self._moments.append(Moment(now, burst))
        moment = self._moments[-1]
        moment.burst, moment.truth = burst, None
        moment.frames += int(report["count"])
        moment.failed += int(report["count"] - report["arrived"])
        moment.delivered_bytes += int(report["bytes"])
        before, self._busy = self._busy, burst.start + burst.frames * burst.length - self._idle
        moment.samples += self._busy - before
        moment.marks = moment.marks | self._marks
        if len(taps := report.get("taps", ())):
            moment.measured_gain = float(np.sum(np.abs(taps) ** 2))
        self._marks = {}

    def _scroll(self, moments: list[Moment], *plots: Plot) -> float:
        """Moves the time axes on, and returns their unit in samples."""
        if self.leader is None or not self.leader._span:
            self._fit(moments)
        else:
            self._start, self._span = self.leader._start, self.leader._span
        start, end = self._start, self._start + self._span
        name, seconds = si_unit(end / self._rate_hz, "s", " mµ")
        unit = seconds * self._rate_hz
        for plot in plots:
            plot.span("bottom", start / unit, end / unit)
        plots[-1].label("bottom", f"Link time ({name})")
        return unit

    def _fit(self, moments: list[Moment]) -> None:
        times = np.array([moment.burst.middle for moment in moments])
        # The median, so that a pause does not count.
        apart_s = (
            np.median(np.diff([m.opened_at for m in moments])) if len(times) > 1 else _MOMENT_S
        )
        count = int(np.clip(_SHOWN_S / apart_s, _LEAST_SHOWN, MOMENTS))
        last = times[-count:]
        # As wide as the moments will be when they are all there, and steady until that is far off.
        full = np.ptp(last) / max(len(last) - 1, 1) * count or times[-1] * count or 1
        if not 0.7 * full < self._span < 1.05 * full:
            self._span = 0.9 * full
        first = times[0] if len(times) == MOMENTS or times[0] > self._span else 0
        self._start = max(times[-1] - 0.98 * self._span, first)
