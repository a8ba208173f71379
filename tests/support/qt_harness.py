"""For the cases that test_gui.py runs in a process of their own, on a screen."""

import gc
import time

import pytest
from PyQt5 import QtCore, QtWidgets

application = QtWidgets.QApplication([])
application.setStyle("Fusion")
application.setQuitOnLastWindowClosed(False)
# A widget must be collected in Qt's thread, and not in a block's.
gc.disable()


def spin(seconds):
    loop = QtCore.QEventLoop()
    QtCore.QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec_()


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        if time.monotonic() > deadline:
            pytest.fail("it never came to pass")
        spin(0.02)
