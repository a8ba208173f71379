"""One timer for all views, which keeps their drawing to a share of a core."""

import time
import weakref
from typing import Any, Self

from PyQt5 import QtCore, QtWidgets

from ...errors import InputError

# The views and the controller take turns at Python's lock, so a link that runs flat out loses
# about the share that the views take.
THRIFTY_SHARE = 0.05
_SHORTEST_S, _LONGEST_S = 0.04, 2.0


class Refresher(QtCore.QObject):
    """Calls refresh() of each of its `views`, and then waits for as long as `share` demands."""

    def __init__(self, application: QtCore.QObject) -> None:
        super().__init__(application)
        self.share = THRIFTY_SHARE
        self.views: weakref.WeakSet[Any] = weakref.WeakSet()
        self._drawn_at = self._cpu_at = 0.0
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

    def _tick(self) -> None:
        # Qt paints after refresh() has returned, so the thread's own clock tells the cost.
        now, cpu = time.monotonic(), time.thread_time()
        if now - self._drawn_at < min((cpu - self._cpu_at) / self.share, _LONGEST_S):
            return
        self._drawn_at, self._cpu_at = now, cpu
        for view in list(self.views):
            view.refresh()
