"""Plots the channel's taps as seen through both beams."""

from collections import deque

import numpy as np

from ...blocks.messages import Message
from ...channels import Channel
from ...reporting.taps import aligned
from .plots import BLUE, RED, Heading, Plot, db, key, round_up, stems
from .view import Burst, is_outage, view

_RANGE_DB = 50


class tap_view(view):
    """The taps that the receiver measured and kept, and with a `channel` the true ones."""

    def __init__(self, channel: Channel | None = None) -> None:
        super().__init__("tap_view", channel)
        self._last: tuple[Burst, Message] | None = None
        self._top_db, self._has_own_clock = -np.inf, False
        self._reaches: deque[int] = deque(maxlen=100)
        self._heading, self._plot = Heading("Taps"), Plot("Delay (samples)", "Gain (dB)")
        self._plot.setMinimumHeight(150)
        self.true = self._plot.curve(BLUE, 1)
        self._heads = self._plot.dots(BLUE, size=5)
        self.measured = self._plot.dots(RED, "x", 9)
        self._stack(self._heading, self._plot)

    def take(self, event: Message) -> None:
        self._has_own_clock |= event["kind"] == "clocks" or "tx_at" in event or "frequency" in event
        # A station listens to each grant, though the far one may have nothing to transmit in it.
        is_news = event["kind"] == "received" and self._is_told_both or len(event.get("taps", ()))
        if self._burst and not event.get("stream") and (is_news or is_outage(event)):
            self._last = self._burst, event

    def draw(self) -> None:
        keys = [key("●", BLUE, "True")] if self._channel else []
        of_stream = bool(self._last and "stream" in self._last[1])
        own_clocks = self.chains or self._has_own_clock or of_stream
        name = "Measured, aligned" if self._channel and own_clocks else "Measured"
        if self._last and self._last[1].get("streams", 1) > 1:
            name = "Stream 1" + ", aligned" * name.endswith("aligned")
        self._heading.set_keys(*keys, key("✕", RED, name))
        if not self._last:
            return
        burst, report = self._last
        measured, true = db(np.abs(report.get("taps", ())) ** 2), np.zeros(0)
        kept = report.get("first_tap", 0) + np.arange(len(measured))
        if burst.channel:
            # The receiver reports the taps of the burst's last frame.
            paths = burst.channel.at(burst.start + (burst.frames - 1) * burst.length)
            true = db(np.abs(paths.taps(*self._at_the_antennas(burst))) ** 2)
            if own_clocks and len(measured):
                kept, powers = aligned(10 ** (measured / 10), 10 ** (true / 10))
                measured = db(powers)
        # The axes give way slowly, so that a change shows in the taps and not in the scale.
        strongest = 10 * np.ceil(np.concatenate([measured, true, [-200]]).max() / 10 + 0.2)
        if strongest > -190:
            self._top_db = np.clip(self._top_db, strongest, strongest + 30)
        floor = max(self._top_db, -190) - _RANGE_DB
        delays, above = np.flatnonzero(true > floor), measured > floor
        # Noise that was taken for a frame may lie at any delay.
        trusted = kept[above] if report.get("arrived") else []
        self._reaches.append(max([8, *delays, *trusted]))
        reach = max(self._reaches)
        self._plot.span("left", floor, floor + _RANGE_DB)
        self._plot.span("bottom", -0.04 * reach, 1.04 * reach, round_up(reach / 6))
        stems(self.true, delays, floor, true[delays])
        self._heads.setData(delays, true[delays])
        self.measured.setData(kept[above], measured[above])
