"""Frame errors and goodput, over time."""

import numpy as np

from ...channels.rays import DEFAULT_RATE_HZ
from ...files.figures import si_unit
from .plots import BLUE, GREEN, RED, Heading, Plot, faint, key, round_up
from .timeline import steps, timeline_view

_MOMENTS_IN_LATEST = 8


class traffic_view(timeline_view):
    """Plots goodput and frame errors over time.

    Goodput is the payload bits delivered per second of air time, including training. `latest` is
    the goodput in bit/s and the PER, over the last few bursts of both directions. In an outage they
    are 0 and 1.
    """

    def __init__(self, rate_hz: float = DEFAULT_RATE_HZ) -> None:
        super().__init__("traffic_view", None, rate_hz)
        self.latest = (np.nan, np.nan)
        self._max_bps = 0.0
        self._upper, self._lower = Plot(left="Gb/s"), Plot("Link time (s)", "Lost (%)")
        self._lower.span("left", -8, 115, 50)
        self._lower.setMinimumSize(320, 105)
        self._upper.setMinimumHeight(60)
        self.goodput = self._upper.curve(GREEN, 1, fillLevel=0, brush=faint(GREEN, 70))
        self.errors = self._lower.curve(RED, 1, fillLevel=0, brush=faint(RED, 90))
        self.goodput_back = self._upper.curve(BLUE, 1)
        self._heading, self._has_reverse = Heading("Traffic"), False
        self._stack(self._heading, self._upper, self._lower)
        self._plots.setRowStretch(1, 2)
        self._plots.setRowStretch(2, 3)

    def draw(self) -> None:
        moments = self.moments()
        self._has_reverse |= any(moment.delivered_bytes_back for moment in moments)
        ways = [key("■", GREEN, "A to B"), key("━", BLUE, "B to A")]
        ways = ways if self._has_reverse else [key("■", GREEN, "Goodput")]
        self._heading.set_keys(*ways, key("■", RED, "Frame errors"))
        if not moments:
            return
        is_out, frames, failed, samples, *delivered = np.transpose(
            [
                (
                    m.is_outage,
                    m.frames,
                    m.failed,
                    m.samples,
                    m.delivered_bytes,
                    m.delivered_bytes_back,
                )
                for m in moments
            ]
        ).astype(float)
        bits, seconds = 8 * np.array(delivered) * (1 - is_out), samples / self._rate_hz
        # A moment that two directions share may have had no time of its own.
        rates_bps = np.divide(bits, seconds, out=np.zeros_like(bits), where=seconds > 0)
        self._max_bps = max(self._max_bps, np.max(rates_bps))
        top = self._max_bps or self._rate_hz
        name, bps = si_unit(top, "b/s", "GMk ")
        self._upper.label("left", name)
        self._upper.span("left", -0.1 * top / bps, 1.15 * top / bps, round_up(top / bps / 2.5))
        unit = self._scroll(moments, self._upper, self._lower)
        lost = np.maximum(failed / np.maximum(frames, 1), is_out)
        curves = self.goodput, self.goodput_back, self.errors
        for curve, values in zip(curves, (*rates_bps / bps, 100 * lost), strict=True):
            times, held = steps(moments, values)
            curve.setData(times / unit, held)
        self.goodput_back.setVisible(self._has_reverse)
        recent = slice(-_MOMENTS_IN_LATEST, None)
        goodput_bps = bits[:, recent].sum() / max(seconds[recent].sum(), 1 / self._rate_hz)
        share = failed[recent].sum() / max(frames[recent].sum(), 1)
        self.latest = (0.0, 1.0) if is_out[-1] else (goodput_bps, share)
