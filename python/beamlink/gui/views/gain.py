"""Gain against the bound, over time."""

import numpy as np
from PyQt5 import QtCore

from ...blocks.messages import Message
from ...channels import Channel
from ...channels.rays import DEFAULT_RATE_HZ
from .plots import AMBER, BLUE, GREEN, INK, RED, Heading, Plot, db, key
from .timeline import Moment, timeline_view

# Each mark's sign in the legend, its symbol on the plot, and its colour.
MARKS = {
    "Training": ("▲", "t1", RED),
    "Tracking": ("●", "o", GREEN),
    "Path switch": ("◆", "d", AMBER),
}
_MAX_SCORED = 12  # in one drawing, as a bound over hundreds of paths takes milliseconds
_DEEPEST_DB = 45


def _points(before: Moment, moment: Moment) -> list[tuple[float, float, float]]:
    """The time, the gain and the bound. At the edge of an outage, two of them make a step."""
    measured = 0.0 if moment.is_outage else moment.measured_gain
    if not (values := moment.truth if moment.burst.channel else (measured, np.nan)):
        return []
    time = (
        moment.end
        if moment.is_outage
        else max(moment.burst.middle, before.end * (before is not moment))
    )
    times = [before.end] * (before.is_outage != moment.is_outage) + [time]
    return [(time, *values) for time in times]


class gain_view(timeline_view):
    """Plots the gain of the beams over time.

    With a `channel`, it shows the true gain and the bound that no weights can exceed. Without one,
    it shows the gain of the taps that the receiver measured. `latest` is the last gain and bound
    drawn, in dB, with NaN where there is none.
    """

    def __init__(self, channel: Channel | None = None, rate_hz: float = DEFAULT_RATE_HZ) -> None:
        super().__init__("gain_view", channel, rate_hz)
        self.latest = (np.nan, np.nan)
        self._seen = {"Training"}
        self._heading, self._plot = Heading("Gain"), Plot("Link time (s)", "Gain (dB)")
        self._plot.setMinimumSize(320, 150)
        self.gain = self._plot.curve(BLUE, 2, connect="finite")
        self.bound = self._plot.curve(INK, 1, style=QtCore.Qt.PenStyle.DashLine, connect="finite")
        self.marks = {
            name: self._plot.dots(colour, symbol, 4 if symbol == "o" else 9)
            for name, (_, symbol, colour) in MARKS.items()
        }
        self._stack(self._heading, self._plot)

    def mark_of(self, event: Message) -> str | None:
        if event["kind"] == "tracked":
            return "Path switch" if event["switched"] else "Tracking"
        return "Training" if event["kind"] in ("trained", "trained_b") else None

    def draw(self) -> None:
        moments = self.moments()
        self._seen.update(*(moment.marks for moment in moments))
        lines = [key("━", BLUE, "True"), key("╌", INK, "Bound")]
        self._heading.set_keys(
            *(lines if self._channel else [key("━", BLUE, "Measured")]),
            *(
                key(sign, colour, name)
                for name, (sign, _, colour) in MARKS.items()
                if name in self._seen
            ),
        )
        if not moments:
            return
        self._score(moments)
        unit = self._scroll(moments, self._plot)
        points = [
            point
            for before, moment in zip([moments[0], *moments], moments, strict=False)
            for point in _points(before, moment)
        ]
        times, powers = np.hsplit(np.reshape(points, (-1, 3)), [1])
        levels = db(powers)
        in_sight = times >= unit * self._plot.getAxis("bottom").range[0]
        known = levels[np.isfinite(levels) & (powers > 0) & in_sight]
        top = 5 * np.ceil(known.max() / 5 + 0.1) if len(known) else 0
        low = np.clip(5 * np.floor(known.min(initial=top) / 5), top - _DEEPEST_DB, top - 10)
        lane = 0.07 * (top - low)
        self._plot.span("left", low - lane * (len(self._seen) + 0.7), top)
        for curve, values in zip((self.gain, self.bound), np.maximum(levels, low).T, strict=True):
            curve.setData(times[:, 0] / unit, values)
        for row, name in enumerate(name for name in MARKS if name in self._seen):
            at = np.array([moment.marks[name] for moment in moments if name in moment.marks])
            self.marks[name].setData(at / unit, np.full(len(at), low - lane * (row + 0.9)))
        if len(levels):
            self.latest = tuple(np.where(powers[-1] > 0, levels[-1], np.nan))

    def _score(self, moments: list[Moment]) -> None:
        """The newest moments that lack their truth, or an even choice of them."""
        waiting = []
        for moment in reversed(moments):
            if moment.truth:
                break
            waiting.append(moment)
        for moment in waiting[:: max(-(-len(waiting) // _MAX_SCORED), 1)]:
            if (burst := moment.burst).channel:
                paths = burst.channel.at(burst.middle)
                moment.truth = (
                    float(paths.gain(*self._at_the_antennas(burst))),
                    float(paths.bound()),
                )
