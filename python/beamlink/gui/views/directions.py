"""A direction finder's spectrum and its peaks."""

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ...blocks.messages import Message
from .plots import BLUE, GREY, INK, RED, Heading, Plot, font, key, pg
from .view import view

_RANGE_DB = 50
_AZIMUTH, _ZENITH, _LEVEL = "Azimuth from the boresight (°)", "Zenith (°)", "Spectrum (dB)"
_KEYS = ("azimuth_deg", "zenith_deg", "aliases_deg", "azimuths_deg", "zeniths_deg", "spectrum_db")


class direction_view(view):
    """Its port `events` takes a direction finder's `directions`. A search in one angle is drawn
    as a curve, and one in two angles as a map.
    """

    def __init__(self) -> None:
        super().__init__("direction_view")
        self._found: Message | None = None
        self._plot, self._heading = Plot(_AZIMUTH, _LEVEL), Heading("Directions")
        self.map = self._plot.keep(pg.ImageItem(axisOrder="row-major"))
        self.map.setLookupTable(pg.colormap.get("viridis").getLookupTable())
        self.spectrum = self._plot.curve(BLUE, 1.5)
        self.aliases = self._plot.dots(GREY, "x", 10)
        self.peaks = self._plot.dots(RED, size=13, brush=None, pen=pg.mkPen(RED, width=2))
        self.notes = QtWidgets.QLabel()
        self.notes.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.notes.setFont(font())
        self.notes.setWordWrap(True)
        self.notes.setStyleSheet(f"background: white; color: {INK}; padding: 0 6px 5px 6px")
        self._stack(self._heading, self._plot, self.notes)
        self._plots.setRowStretch(1, 1)

    def take(self, event: Message) -> None:
        if event["kind"] == "directions":
            self._found = {name: event[name] for name in (*_KEYS, "notes")}

    def draw(self) -> None:
        if not (found := self._found):
            return
        azimuths, zeniths = found["azimuths_deg"], found["zeniths_deg"]
        levels = np.maximum(found["spectrum_db"], -_RANGE_DB).reshape(len(zeniths), len(azimuths))
        peaks = np.column_stack([found["azimuth_deg"], found["zenith_deg"]])
        is_map, is_upright = 1 not in levels.shape, len(azimuths) == 1
        angles = zeniths if is_upright else azimuths
        self._plot.label("bottom", _ZENITH if is_upright else _AZIMUTH)
        self._plot.label("left", _ZENITH if is_map else _LEVEL)
        self._plot.span("bottom", angles[0], angles[-1], 30 if np.ptp(angles) >= 120 else None)
        self._plot.getPlotItem().invertY(is_map)
        self.map.setVisible(is_map)
        self.spectrum.setVisible(not is_map)
        if is_map:
            self._plot.span("left", zeniths[0], zeniths[-1], 30 if np.ptp(zeniths) >= 120 else None)
            self.map.setImage(levels, levels=(min(levels.min(), -1), 0))
            self.map.setRect(
                QtCore.QRectF(azimuths[0], zeniths[0], *map(np.ptp, (azimuths, zeniths)))
            )
        else:
            self._plot.span("left", -_RANGE_DB - 1, 4, 10)
            self.spectrum.setData(angles, levels.ravel())
        for dots, marks in (
            (self.peaks, peaks),
            (self.aliases, found["aliases_deg"].reshape(-1, 2)),
        ):
            x = marks[:, 1] if is_upright else azimuths[0] + (marks[:, 0] - azimuths[0]) % 360
            dots.setData(x, marks[:, 1] if is_map else np.interp(x, angles, levels.ravel()))
        named = (
            f"({azimuth:.1f}°, {zenith:.1f}°)"
            if is_map
            else f"{zenith if is_upright else azimuth:.1f}°"
            for azimuth, zenith in peaks[:4]
        )
        listed = ", ".join(named).replace("-", "−") + ", …" * (len(peaks) > 4)
        self._heading.set_keys(key("○", RED, listed or "No source"), key("×", GREY, "Fits as well"))
        lines = found["notes"].decode().splitlines()
        self.notes.setText(" ".join(f"{line[0].upper()}{line[1:]}." for line in lines))
