"""The weights, element by element."""

import numpy as np

from .plots import BLUE, PINK, Heading, Plot, key, round_up, stems
from .view import view


class weight_view(view):
    """The amplitudes and phases that carry the data, as the weight blocks are given them."""

    def __init__(self) -> None:
        super().__init__("weight_view")
        self._amplitude, self._phase = Plot(left="Amplitude"), Plot("Element", "Phase (°)")
        self._phase.span("left", -215, 215, 180)
        self._phase.setMinimumHeight(110)
        self._drawn = b""
        self.amplitudes = [self._amplitude.curve(colour, 1) for colour in (BLUE, PINK)]
        self.phases = [self._phase.dots(BLUE, size=6), self._phase.dots(PINK, "s", size=6)]
        heading = Heading("Weights", key("●", BLUE, "Transmit"), key("■", PINK, "Receive"))
        self._stack(heading, self._amplitude, self._phase)
        self._plots.setRowStretch(1, 2)
        self._plots.setRowStretch(2, 3)

    def draw(self) -> None:
        if (
            not (burst := self._burst)
            or (content := burst.tx.tobytes() + burst.rx.tobytes()) == self._drawn
        ):
            return
        self._drawn, size = content, max(len(burst.tx), len(burst.rx))
        for plot in (self._amplitude, self._phase):
            plot.span("bottom", -0.6, size - 0.4, round_up(max(size / 8, 1)))
        most = np.abs([*burst.tx, *burst.rx, 1.3 / size**0.5]).max()
        step = round_up(most / 2.5)
        top = step * np.ceil(most / step)
        self._amplitude.span("left", -0.04 * top, 1.04 * top, step if top < 2.5 * step else top)
        for weights, shift, bars, dots, colour in zip(
            (burst.tx, burst.rx),
            (-0.17, 0.17),
            self.amplitudes,
            self.phases,
            (BLUE, PINK),
            strict=True,
        ):
            x, live = np.arange(len(weights)) + shift, weights != 0
            width = np.clip(0.25 * self._amplitude.width() / size, 1, 8)
            bars.setPen(colour, width=width)
            bars.opts["pen"].setCapStyle(0)
            stems(bars, x, 0, np.abs(weights))
            dots.setData(x[live], np.angle(weights[live], deg=True), size=6 if size <= 32 else 4)
