"""One timer for all views, which keeps their drawing to a share of a core."""

import time
import weakref
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ...common.compat import Self
from ...common.errors import InputError

# The views and the controller take turns at Python's lock, so a link that runs flat out loses
# about the share that the views take.
THRIFTY_SHARE = 0.05
# A link that takes less of a core than this is waiting for something, and can spare more.
_IDLE_LOAD, AMPLE_SHARE = 0.3, 0.5
_SHORTEST_S, _LONGEST_S = 0.04, 2.0


class Refresher(QtCore.QObject):
    """Calls refresh() of each view in turn, and then waits for as long as `share` demands."""

    def __init__(self, application: QtCore.QObject) -> None:
        super().__init__(application)
        self.share = THRIFTY_SHARE
        self._views: list[weakref.ref[Any]] = []
        self._clocks, self._hurried = (0.0, 0.0, 0.0), False
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(1000 * _SHORTEST_S))

    @classmethod
    def shared(cls) -> Self:
        application = QtWidgets.QApplication.instance()
        if application is None:
            raise InputError("a view needs a QApplication; in GRC, set Generate Options to QT GUI")
        found = application.findChild(cls)
        return found if isinstance(found, cls) else cls(application)

    def add(self, view: Any) -> None:
        self._views = [*(held for held in self._views if held()), weakref.ref(view)]
        self.hurry()

    def hurry(self) -> None:
        """Draws at the next tick whatever it costs, for a person who is dragging something."""
        self._hurried = True

    def _tick(self) -> None:
        # Qt paints after refresh() has returned, so the thread's own clock tells the cost.
        clocks = time.monotonic(), time.thread_time(), time.process_time()
        waited, own, whole = (now - then for now, then in zip(clocks, self._clocks, strict=True))
        share = AMPLE_SHARE if whole - own < _IDLE_LOAD * waited else self.share
        if waited < min(own / share, _LONGEST_S) and not self._hurried:
            return
        self._clocks, self._hurried = clocks, False
        for held in self._views:
            if view := held():
                view.refresh()
