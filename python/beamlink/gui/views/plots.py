"""The views' look."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PyQt5 import QtCore, QtGui, QtWidgets  # first, so that pyqtgraph takes GNU Radio's Qt

from ...common.shapes import Reals
from ...files.figures import COLOURS

import pyqtgraph as pg  # type: ignore[import-untyped]  # isort: skip

BLUE, RED, GREEN, PINK, AMBER, SKY, _, GREY = COLOURS
INK, RULE = "#30343b", "#dfe3e8"
_AXIS_PIXELS, _BOTTOM_PIXELS = 51, 32


def db(powers: ArrayLike) -> Reals:
    return 10 * np.log10(np.maximum(powers, 1e-30))


def faint(colour: str, alpha: int) -> QtGui.QColor:
    made = QtGui.QColor(colour)
    made.setAlpha(alpha)
    return made


def font(pixels: int = 11) -> QtGui.QFont:
    made = QtGui.QFont()
    made.setPixelSize(pixels)
    return made


def key(sign: str, colour: str, text: str) -> str:
    """An entry of a heading's legend."""
    return f'<span style="color: {colour}">{sign}</span>&nbsp;{text}'


class Heading(QtWidgets.QLabel):
    """A title and a legend, above the plot so that they never cover the data."""

    def __init__(self, title: str, *keys: str) -> None:
        super().__init__()
        self.title = title
        self.setFont(font())
        self.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.setStyleSheet(f"background: white; color: {INK}; padding: 5px 6px 0 6px")
        # It does not wrap, which would make GRC's scroll area give every widget its full size.
        self.setSizePolicy(QtWidgets.QSizePolicy.Minimum, QtWidgets.QSizePolicy.Fixed)
        self.set_keys(*keys)

    def set_keys(self, *keys: str) -> None:
        title = f'<b style="font-size: 13px">{self.title}</b>'
        self.setText("&nbsp;&nbsp; ".join([title, *keys]))


class Plot(pg.PlotWidget):
    """Its ranges are the view's to set. An axis with no label is hidden."""

    def __init__(self, bottom: str = "", left: str = "") -> None:
        super().__init__(background="w", enableMenu=False)
        item = self.getPlotItem()
        item.setMouseEnabled(False, False)
        item.hideButtons()
        item.disableAutoRange()
        item.setContentsMargins(2, 8, 16, 2)
        self.setMinimumSize(220, 80)
        for side, text in (("bottom", bottom), ("left", left)):
            item.showAxis(side, bool(text))
            self.label(side, text)
        if bottom:
            item.getAxis("bottom").setHeight(_BOTTOM_PIXELS)
        if left:
            item.getAxis("left").setWidth(_AXIS_PIXELS)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(300, 120)

    def label(self, side: str, text: str) -> None:
        axis = self.getAxis(side)
        if text and axis.labelText != text:
            axis.enableAutoSIPrefix(False)
            axis.setPen("#9aa0a8")
            axis.setTextPen(INK)
            axis.setStyle(tickFont=font(), tickLength=3, hideOverlappingLabels=False)
            axis.setLabel(text, **{"color": INK, "font-size": "11px"})

    def span(self, side: str, low: float, high: float, step: float | None = None) -> None:
        """Sets an axis's range, with a tick at each multiple of `step` or of a round number."""
        axis, upright = self.getAxis(side), side == "left"
        if step is None:
            pixels = self.height() / 32 if upright else self.width() / 75
            step = round_up((high - low) / max(pixels, 2))
        if (axis.range, getattr(axis, "step", None)) != ([low, high], step):
            axis.step = step
            places = step * np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9) + 0.0
            axis.setTicks([[(place, f"{place:.10g}".replace("-", "−")) for place in places]])
            (self.setYRange if upright else self.setXRange)(low, high, padding=0)

    def curve(self, colour: Any, width: float = 1, **more: Any) -> Any:
        pen = pg.mkPen(colour, width=width, style=more.pop("style", QtCore.Qt.PenStyle.SolidLine))
        return self.keep(pg.PlotCurveItem(pen=pen, antialias=True, **more))

    def dots(self, colour: str, symbol: str = "o", size: int = 7, **more: Any) -> Any:
        look = {"pen": None, "brush": colour} | more
        return self.keep(pg.ScatterPlotItem(symbol=symbol, size=size, antialias=True, **look))

    def keep(self, item: Any) -> Any:
        self.addItem(item, ignoreBounds=True)
        return item


def round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(value))
    return float(decade * next(n for n in (1, 2, 5, 10) if n * decade >= value * (1 - 1e-9)))


def stems(curve: Any, x: Reals, low: ArrayLike, high: ArrayLike) -> None:
    ends = np.column_stack(np.broadcast_arrays(low, high, x)[:2])
    curve.setData(np.repeat(x, 2), ends.ravel(), connect="pairs")
