"""The recent past of a link, in bounded memory however fast it runs."""

import time
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ...blocks.messages import Message
from ...channels import Channel
from ...common.errors import InputError
from ...common.shapes import Reals
from ...files.figures import si_unit
from ...reporting.traffic import Tally, Traffic
from .plots import Plot
from .view import Burst, is_outage, view

# By the wall's clock, so that a person sees the last quarter of a minute or so at any speed.
_MOMENT_S, _SHOWN_S = 0.06, 15
_MIN_SHOWN, MOMENTS = 40, 250
_NO_BURST = Burst(0, 0, 0, np.zeros(0, complex), np.zeros(0, complex), None)


@dataclass
class Moment:
    """One or more bursts, with what came before each; or a part of an outage."""

    opened_at: float  # by the wall's clock
    burst: Burst  # the last
    is_outage: bool = False
    end: int = 0  # on the link's clock
    frames: int = 0
    failed: int = 0
    delivered_bytes: int = 0
    delivered_bytes_back: int = 0
    samples: int = 0  # of air time
    marks: dict[str, int] = field(default_factory=dict)  # the time of each kind's last event
    measured_gain: float = np.nan
    truth: tuple[float, float] | None = None  # gain and bound, once they are worked out


def steps(moments: list[Moment], values: Reals) -> tuple[Reals, Reals]:
    """The corners of a curve that holds each moment's value from the end of the one before."""
    ends = [moments[0].end - moments[0].samples, *(moment.end for moment in moments)]
    return np.repeat(np.array(ends, float), 2)[1:-1], np.repeat(values, 2)


class timeline_view(view):
    def __init__(self, name: str, channel: Channel | None, rate_hz: float) -> None:
        if not 0 < rate_hz < np.inf:
            raise InputError(f"the sample rate is {rate_hz}; it must be over 0 samples a second")
        super().__init__(name, channel)
        self._rate_hz = rate_hz
        self._moments: deque[Moment] = deque(maxlen=MOMENTS)
        self._marks: dict[str, int] = {}
        self._traffic = Traffic()
        self._idle = self._end = self._offset = 0
        self._busy: int | None = 0
        self._start = self._span = 0.0
        self.leader: timeline_view | None = None  # a view whose time axis this one shares

    def moments(self) -> list[Moment]:
        with self._lock:
            return list(self._moments)

    def mark_of(self, event: Message) -> str | None:
        return None

    def skip_gap(self, starts_again: bool) -> None:
        """Events were missed, so the time up to the next one says nothing of the goodput."""
        with self._lock:
            self._busy = None
            if starts_again:
                self._moments.clear()
                self._end = self._offset = 0

    def take(self, event: Message) -> None:
        kind, burst = event["kind"], self._burst
        if kind == "link":
            self._offset = max(int(event.get("offset", 0)), self._offset)
        elif is_outage(event):
            silent = (burst or _NO_BURST)._replace(start=event["time"] - self._offset, frames=0)
            self._moment(silent, event["time"], event["time"] - event["idle"], is_outage=True)
        elif burst and (tally := self._traffic.tally(event)):
            self._add(burst, tally, event)
        elif kind == "sent":
            self._idle = int(event.get("idle", 0))
        elif mark := self.mark_of(event):
            self._marks[mark] = int(event["time"])
        # A stream's taps are behind the equaliser that parts the streams, which takes out the gain.
        taps = () if "stream" in event else event.get("taps", ())
        if burst and self._moments and len(taps):
            self._moments[-1].measured_gain = float(np.sum(np.abs(taps) ** 2))

    def _add(self, burst: Burst, tally: Tally, event: Message) -> None:
        start = int(event.get("time", burst.start))
        end = start + int(event.get("count", 1)) * int(event.get("length", burst.length))
        idle = int(event.get("idle", self._idle))
        if self._busy is None:
            self._busy = start - idle
        last = self._moments[-1] if self._moments else None
        # A receiver tells of each grant, and a report from before an outage may come during it.
        is_still_out = bool(last and last.is_outage and not (tally.bytes and end >= last.end))
        # The streams of one burst share its time, and the last of them brings all their bytes.
        joins = bool(event.get("stream"))
        moment = self._moment(burst, end + self._offset, end - idle, is_still_out, joins)
        if "count" in event:
            moment.frames += int(event["count"])
            moment.failed += int(event["count"] - event["arrived"])
        else:
            moment.frames += int(event["arrived"]) + tally.failed
            moment.failed += tally.failed
        moment.delivered_bytes += int(tally.bytes) * (tally.direction == "forward")
        moment.delivered_bytes_back += int(tally.bytes) * (tally.direction == "reverse")

    def _moment(
        self, burst: Burst, end: int, busy: int, is_outage: bool, joins: bool = False
    ) -> Moment:
        """Extends the last moment to `end`, or opens a new one. `busy` is the air time so far."""
        now, moments = time.monotonic(), self._moments
        if (
            not moments
            or (now - moments[-1].opened_at >= _MOMENT_S and not joins)
            or moments[-1].is_outage != is_outage
        ):
            moments.append(Moment(now, burst, is_outage))
        moment, before = moments[-1], busy if self._busy is None else self._busy
        self._end, self._busy = max(self._end, end), max(before, busy)
        moment.burst, moment.end, moment.truth = burst, self._end, None
        moment.samples += self._busy - before
        moment.marks, self._marks = moment.marks | self._marks, {}
        return moment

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
        times = np.array([moment.end for moment in moments])
        # The median, so that a pause does not count.
        apart_s = (
            np.median(np.diff([m.opened_at for m in moments])) if len(times) > 1 else _MOMENT_S
        )
        count = int(np.clip(_SHOWN_S / apart_s, _MIN_SHOWN, MOMENTS))
        last = times[-count:]
        # As wide as the moments will be when they are all there, and steady until that is far off.
        full = np.ptp(last) / max(len(last) - 1, 1) * count or times[-1] * count or 1
        if not 0.7 * full < self._span < 1.05 * full:
            self._span = 0.9 * full
        first = times[0] if len(times) == MOMENTS or times[0] > self._span else 0
        self._start = max(times[-1] - 0.98 * self._span, first)
