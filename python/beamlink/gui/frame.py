"""What the two windows share: their layout, and a clean shutdown on signals and exceptions."""

import signal
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from PyQt5 import QtCore, QtWidgets

_SIZE = (1340, 700)  # fits 1366 by 768 with a frame and a task bar
_FRAME_PIXELS = 40
_Window = TypeVar("_Window", bound=QtWidgets.QWidget)


def arrange(
    window: QtWidgets.QWidget, panel: Any, signals: Any, *views: Any, table: Any = None
) -> None:
    """`views` are the widgets of the beams, the weights, the taps, the gain and the traffic.

    A `table` of users and streams lies under them.
    """
    beams, weights, taps, gain, traffic = views
    grid = QtWidgets.QGridLayout(window)
    grid.setContentsMargins(6, 6, 6, 6)
    grid.setSpacing(6)
    grid.addWidget(panel, 0, 0, 3, 1)
    rows = [(beams, signals, 14), (gain, taps, 9), (traffic, weights, 10)]
    for row, (wide, narrow, height) in enumerate(rows):
        grid.addWidget(wide, row, 1)
        grid.addWidget(narrow, row, 2)
        grid.setRowStretch(row, height)
    grid.setColumnStretch(1, 8)
    grid.setColumnStretch(2, 3)
    signals.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
    window.resize(*_SIZE)
    if table is not None:
        grid.addWidget(table, len(rows), 0, 1, 3)
        screen: Any = QtWidgets.QApplication.primaryScreen()
        room = screen.availableGeometry().height() - _FRAME_PIXELS
        window.resize(_SIZE[0], max(min(_SIZE[1] + table.maximumHeight(), room), _SIZE[1]))


def run_window(make: Callable[[], _Window], start: Callable[[], None] = lambda: None) -> _Window:
    """Shows a window until it is closed. If a signal or an exception closed it, that is raised."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["beamlink"])
    QtWidgets.QApplication.setStyle("Fusion")
    window = make()
    stops: list[BaseException] = []

    def stop(cause: BaseException) -> None:
        stops.append(cause)
        QtCore.QTimer.singleShot(0, application.quit)

    # PyQt aborts the process on an exception in a slot, and KeyboardInterrupt would be one.
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: stop(error)
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN)
    handlers = {n: signal.signal(n, lambda *_: stop(KeyboardInterrupt())) for n in numbers}
    try:
        start()
        window.show()
        application.exec_()
    finally:
        window.close()
        sys.excepthook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if stops:
        raise stops[0]
    # Qt would take the window down with the application.
    window.application = application
    return window
