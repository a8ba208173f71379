"""Dragging paths and the blocker on one end's beam plot."""

from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ..common.shapes import Reals
from .link import LiveLink
from .scene import BLOCKER_DEG, Scene
from .views.beam_plots import BeamPlot, Fan
from .views.plots import INK, faint, font, pg

_REACH_PIXELS = 12
_Event, _Cursor = QtCore.QEvent.Type, QtCore.Qt.CursorShape


class Pointer(QtCore.QObject):
    """Handles dragging. `chip` is the blocker's handle, which blocks nothing when off the plot."""

    changed = QtCore.pyqtSignal()

    def __init__(self, plot: BeamPlot, end: str, scene: Scene, link: LiveLink) -> None:
        super().__init__(plot)
        self._plot, self._end, self._scene, self._link = plot, end, scene, link
        self._is_fan = isinstance(plot, Fan)
        self._radius = 0.8  # of the chip, on a fan
        self._chip_held_at: QtCore.QPoint | None = None
        self._path_held_at: Reals | None = None
        self._shadow = plot.keep(QtWidgets.QGraphicsPathItem())
        self._shadow.setPen(pg.mkPen(None))
        self._shadow.setBrush(faint(INK, 70))
        self.chip = QtWidgets.QLabel("Blocker", plot.parentWidget())
        self.chip.setFont(font())
        self.chip.setStyleSheet(
            f"background: {INK}; color: white; border-radius: 9px; padding: 3px 6px"
        )
        self.chip.setCursor(_Cursor.OpenHandCursor)
        self.chip.adjustSize()
        self.chip.installEventFilter(self)
        plot.setMinimumWidth(365)
        plot.installEventFilter(self)
        self._viewport = plot.viewport()
        self._viewport.installEventFilter(self)
        plot.getViewBox().sigTransformChanged.connect(self.show_blocker)

    def pixel(self, point: Reals) -> QtCore.QPoint:
        return self._plot.mapFromScene(self._plot.getViewBox().mapViewToScene(pg.Point(*point)))

    def show_blocker(self) -> None:
        plot, place = self._plot, self._scene.blockers.get(self._end)
        if place is None:
            outline = np.zeros((0, 2))
            middle = QtCore.QPoint(plot.width() - self.chip.width() // 2 - 10, -10)
        elif self._is_fan:
            arc = plot.point(place + np.outer(np.linspace(-1, 1, 9), [BLOCKER_DEG, 0]))
            outline = np.vstack([[0, 0], arc])
            middle = self.pixel(self._radius * plot.point(place))
        else:
            turn = np.exp(2j * np.pi * np.arange(25) / 24)
            outline = place + BLOCKER_DEG * np.column_stack([turn.real, turn.imag])
            middle = self.pixel(place) - self._lift()
        shadow = pg.arrayToQPath(*outline.T)
        if place is not None and not self._is_fan and plot.face.reach_deg == 180:
            shadow.addPath(shadow.translated(-360 * np.sign(place[0] or 1), 0))
        self._shadow.setPath(shadow)
        if self._chip_held_at is None:
            self.chip.move(plot.pos() + middle - self.chip.rect().center())

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kinds = _Event.MouseButtonPress, _Event.MouseMove, _Event.MouseButtonRelease
        if watched is self._plot and event.type() in (_Event.Move, _Event.Resize):
            self.show_blocker()
        if watched is self._plot or event.type() not in kinds:
            return False
        if event.type() != _Event.MouseMove and event.button() != QtCore.Qt.MouseButton.LeftButton:
            return True
        if watched is self.chip:
            self._on_chip(event)
        else:
            self._on_plot(event)
        return True

    def _on_chip(self, event: QtGui.QMouseEvent) -> None:
        if event.type() == _Event.MouseButtonPress:
            self._chip_held_at = event.pos()
        elif self._chip_held_at is not None:
            corner = self._plot.mapFromGlobal(event.globalPos()) - self._chip_held_at
            self.chip.move(self._plot.pos() + corner)
            point = self._point(corner + self.chip.rect().center() + self._lift())
            self._scene.blockers.pop(self._end, None)
            if (place := self._plot.place(point)) is not None:
                self._scene.blockers[self._end] = place
                self._radius = float(np.clip(np.hypot(*point), 0.3, 0.95))
            if event.type() == _Event.MouseButtonRelease:
                self._chip_held_at = None
            self.show_blocker()
            self.changed.emit()

    def _on_plot(self, event: QtGui.QMouseEvent) -> None:
        place = self._plot.place(self._point(event.pos()), clip=True)
        assert place is not None
        if self._path_held_at is not None:
            # A click alone changes nothing.
            if event.type() == _Event.MouseMove:
                self._scene.drag(place - self._path_held_at)
                self.changed.emit()
            elif event.type() == _Event.MouseButtonRelease:
                self._path_held_at = None
            return
        path = self._path_under(event.pos())
        self._viewport.setCursor(_Cursor.ArrowCursor if path is None else _Cursor.OpenHandCursor)
        if path is not None and event.type() == _Event.MouseButtonPress:
            self._scene.grab(self._end, path, self._link.time)
            self._path_held_at = place

    def _path_under(self, pixel: QtCore.QPoint) -> Reals | None:
        """On a fan the whole ray will do, as fading makes its tip hard to catch."""
        places = self._plot.places
        points = self._plot.point(places)
        if self._is_fan:
            points = points * np.clip(np.hypot(*self._point(pixel)), 0.1, 1)
        offsets = (self.pixel(point) - pixel for point in points)
        apart = np.array([np.hypot(offset.x(), offset.y()) for offset in offsets])
        return places[apart.argmin()] if np.any(apart < _REACH_PIXELS) else None

    def _point(self, pixel: QtCore.QPoint) -> Reals:
        point = self._plot.getViewBox().mapSceneToView(self._plot.mapToScene(pixel))
        return np.array([point.x(), point.y()])

    def _lift(self) -> QtCore.QPoint:
        """On a map the chip stands above its shadow, so as not to hide the path."""
        return QtCore.QPoint(0, 0 if self._is_fan else self.chip.height())
