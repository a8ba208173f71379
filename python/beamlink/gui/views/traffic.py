"""Frame errors and goodput, over time."""

import numpy as np

from ...channels.rays import DEFAULT_RATE_HZ
from ...figures import si_unit
from .plots import GREEN, RED, Heading, Plot, faint, key, round_up
from .timeline import timeline_view

_MOMENTS_IN_LATEST = 8


class traffic_view(timeline_view):
    """Goodput is the bits that arrived for the first time, over the time that the link had the
    air, training included.

    `latest` is the goodput in bits a second and the PER, over the last few bursts.
    """

    def __init__(self, rate_hz: float = DEFAULT_RATE_HZ) -> None:
        super().__init__("traffic_view", None, rate_hz)
        self.latest = (np.nan, np.nan)
        self._most_bps = 0.0
        self._upper, self._lower = Plot(left="Gb/s"), Plot("Link time (s)", "Lost (%)")
        self._lower.span("left", -8, 115, 50)
        self._lower.setMinimumSize(320, 105)
        self._upper.setMinimumHeight(60)
        self.goodput = self._upper.curve(GREEN, 1, fillLevel=0, brush=faint(GREEN, 70))
        self.errors = self._lower.curve(RED, 1, fillLevel=0, brush=faint(RED, 90))
        heading = Heading("Traffic", key("■", GREEN, "Goodput"), key("■", RED, "Frame errors"))
        self._stack(heading, self._upper, self._lower)
        self._plots.setRowStretch(1, 2)
        self._plots.setRowStretch(2, 3)

    def draw(self) -> None:
        if not (moments := self.moments()):
            return
        times, frames, failed, delivered, samples = np.transpose(
            [(m.burst.middle, m.frames, m.failed, m.delivered_bytes, m.samples) for m in moments]
        ).astype(float)
        bits, seconds = 8 * delivered, np.maximum(samples, 1) / self._rate_hz
        self._most_bps = max(self._most_bps, np.max(bits / seconds))
        top = self._most_bps or self._rate_hz
        name, bps = si_unit(top, "b/s", "GMk ")
        self._upper.label("left", name)
        self._upper.span("left", -0.1 * top / bps, 1.15 * top / bps, round_up(top / bps / 2.5))
        x = times / self._scroll(moments, self._upper, self._lower)
        self.goodput.setData(x, bits / seconds / bps)
        self.errors.setData(x, 100 * failed / np.maximum(frames, 1))
        recent = slice(-_MOMENTS_IN_LATEST, None)
        self.latest = (
            bits[recent].sum() / seconds[recent].sum(),
            failed[recent].sum() / max(frames[recent].sum(), 1),
        )
