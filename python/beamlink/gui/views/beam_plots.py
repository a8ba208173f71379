"""One station's beam over its paths: a polar fan for a single cut, or else a map of both angles."""

from collections.abc import Sequence

import numpy as np
from PyQt5 import QtCore, QtGui

from ...common.shapes import Reals
from ...files.figures import STREAM_COLOURS
from .faces import Face
from .plots import AMBER, BLUE, GREY, INK, RED, RULE, SKY, Plot, db, faint, font, pg

RANGE_DB = 30


class BeamPlot(Plot):
    """`places` are those of the paths that it shows, the strongest first."""

    def __init__(self, face: Face, bottom: str = "", left: str = "") -> None:
        super().__init__(bottom, left)
        self.face = face
        self.top_db = 5 * float(np.ceil(db(face.peak) / 5 - 0.01))
        self.places: Reals = np.zeros((0, 2))
        self.setMinimumSize(320, 180)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(400, 240)

    def show_beam(self, gains: Reals) -> None:
        """On the face's grid."""
        raise NotImplementedError

    def show_streams(self, gains: Sequence[Reals]) -> None:
        """The beams of all the streams. A map has the highest of them in each direction."""
        self.show_beam(np.max(gains, axis=0))

    def show_paths(self, places: Reals, strengths_db: Reals) -> None:
        """A strength of 0 dB is drawn at the array's full gain."""
        raise NotImplementedError

    def show_interferers(self, places: Reals) -> None:
        points = self.point(places)
        self.dots(AMBER, size=16, symbol="x", pen="w").setData(pos=points)

    def point(self, places: Reals) -> Reals:
        """Where on the plot places lie: for a fan, on its rim."""
        raise NotImplementedError

    def place(self, point: Reals, clip: bool = False) -> Reals | None:
        """The reverse. Off the face it is None, or with `clip` the nearest place."""
        raise NotImplementedError


class Fan(BeamPlot):
    """Boresight is up, and the radius is gain."""

    def __init__(self, face: Face) -> None:
        super().__init__(face)
        self.setAspectLocked()
        whole = face.reach_deg == 180
        self.setRange(xRange=(-1.22, 1.22), yRange=(-1.16 if whole else -0.13, 1.14), padding=0)
        self._rule(whole)
        self.beam = self.curve(BLUE, 1.0)
        self.other_streams = [self.curve(colour, 1.6) for colour in STREAM_COLOURS[1:]]
        self._lobes = self.keep(pg.QtWidgets.QGraphicsPathItem())
        self._lobes.setPen(pg.mkPen(None))
        self._lobes.setBrush(faint(SKY, 110))
        self._lobes.setZValue(-1)
        self._rays = self.curve(RED, 1.0)
        self._tips = self.dots(RED, size=10, pen="w")

    def show_beam(self, gains: Reals) -> None:
        points = self.point(self.face.grid[:, 0]) * self._radii(db(gains))
        self.beam.setData(*points.T)
        self._lobes.setPath(pg.arrayToQPath(*np.vstack([[0, 0], points]).T))

    def show_streams(self, gains: Sequence[Reals]) -> None:
        self.show_beam(gains[0])
        rim = self.point(self.face.grid[:, 0])
        for stream, curve in enumerate(self.other_streams, 1):
            curve.setData(*(rim * self._radii(db(gains[stream])) if gains[stream:] else rim[:0]).T)

    def show_paths(self, places: Reals, strengths_db: Reals) -> None:
        self.places = places
        radii = self._radii(db(self.face.peak) + strengths_db[:, None])
        tips = self.point(places) * np.maximum(radii, 0.12)
        self._rays.setData(*np.hstack([0 * tips, tips])[:16].reshape(-1, 2).T, connect="pairs")
        self._tips.setData(pos=tips, size=10 if len(tips) <= 16 else 6)

    def show_interferers(self, places: Reals) -> None:
        super().show_interferers(places)
        tips = self.point(places)
        rays = np.hstack([0 * tips, tips]).reshape(-1, 2).T
        self.curve(AMBER, 1.5).setData(*rays, connect="pairs")

    def point(self, places: Reals) -> Reals:
        angles = np.radians(places[..., 0])
        return np.stack([np.sin(angles), np.cos(angles)], axis=-1)

    def place(self, point: Reals, clip: bool = False) -> Reals | None:
        angle, reach = np.degrees(np.arctan2(*point)), self.face.reach_deg
        inside = np.hypot(*point) < 1.1 and abs(angle) <= reach
        return np.array([np.clip(angle, -reach, reach), 0]) if inside or clip else None

    def _radii(self, gains_db: Reals) -> Reals:
        return np.clip(1 + (gains_db - self.top_db) / RANGE_DB, 0, 1)

    def _rule(self, whole: bool) -> None:
        rim, lines = self.point(self.face.grid[::4, 0]), QtGui.QPainterPath()
        for down_db in range(0, RANGE_DB, 10):
            radius = 1 - down_db / RANGE_DB
            lines.addPath(pg.arrayToQPath(*(radius * rim).T))
            level = f"{self.top_db - down_db:g}" + (" dB" if down_db == 0 or not whole else "")
            self._write(level, radius - 0.12 * whole, -0.08, GREY)
        for angle in range(30 * whole - self.face.reach_deg, self.face.reach_deg + 1, 30):
            x, y = self.point(np.array([angle]))
            lines.moveTo(0, 0)
            lines.lineTo(x, y)
            self._write(f"{angle}°", (1.2 if whole else 1.12) * x, 1.08 * y + 0.02 * (not whole))
        rule = self.keep(pg.QtWidgets.QGraphicsPathItem(lines))
        rule.setPen(pg.mkPen(RULE))
        rule.setZValue(-2)
        self.setAntialiasing(True)

    def _write(self, text: str, x: float, y: float, colour: str = INK) -> None:
        label = self.keep(pg.TextItem(text.replace("-", "−"), colour, anchor=(0.5, 0.5)))
        label.setFont(font())
        label.setPos(x, y)


class Map(BeamPlot):
    """Gain is shade, and a path's power is the size of its ring."""

    def __init__(self, face: Face) -> None:
        super().__init__(face, "Azimuth (°)", "Elevation (°)")
        shades = pg.ColorMap([0, 0.35, 0.75, 1], ["#ffffff", "#e1eff9", SKY, "#004a77"])
        self.beam = self.keep(pg.ImageItem(np.full(face.grid.shape[:2], -300.0)))
        half = 90 / (face.grid.shape[1] - 1)
        reach = face.reach_deg + half
        self.beam.setRect(-reach, -90 - half, 2 * reach, 180 + 2 * half)
        levels = (self.top_db - RANGE_DB, self.top_db)
        bar = pg.ColorBarItem(levels, width=10, colorMap=shades, interactive=False, pen=GREY)
        bar.setImageItem(self.beam, insert_in=self.getPlotItem())
        bar.axis.setTextPen(INK)
        bar.axis.setStyle(tickFont=font(), hideOverlappingLabels=False)
        marks = np.arange(levels[0], levels[1] + 1, 10)
        bar.axis.setTicks([[(mark, f"{mark:g}".replace("-", "−")) for mark in marks]])
        bar.axis.setLabel("Gain (dB)", **{"color": INK, "font-size": "11px"})
        self.setRenderHint(QtGui.QPainter.SmoothPixmapTransform)
        self.span("bottom", -reach, reach, face.reach_deg / 3)
        self.span("left", -90 - half, 90 + half, 45)
        self._rings = self.dots(RED, brush=None, pen=pg.mkPen(RED, width=1.6))

    def show_beam(self, gains: Reals) -> None:
        self.beam.setImage(db(gains), autoLevels=False)

    def show_paths(self, places: Reals, strengths_db: Reals) -> None:
        self.places = places
        sizes = np.round(5 + 15 * np.clip(1 + strengths_db / RANGE_DB, 0, 1) ** 2)
        self._rings.setData(pos=places, size=sizes)

    def point(self, places: Reals) -> Reals:
        return places

    def place(self, point: Reals, clip: bool = False) -> Reals | None:
        reach = np.array([self.face.reach_deg, 90])
        return np.clip(point, -reach, reach) if clip or np.all(np.abs(point) <= reach) else None
