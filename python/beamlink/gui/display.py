"""Whether a window can open."""

import os
import subprocess
import sys
from importlib.util import find_spec

from ..common.errors import RunError

# Qt aborts a process that it cannot give a display, so another one finds out.
_TRIAL = """
import os
from PyQt5 import QtCore, QtGui
QtCore.qInstallMessageHandler(lambda kind, *_: os._exit(1) if kind == QtCore.QtFatalMsg else None)
application = QtGui.QGuiApplication([])
os._exit(0)
"""
_TRIAL_SECONDS = 60
_INSTEAD = "without one, `beamlink link --plot` draws the link to a file"


def check_display() -> None:
    for module, package in (("PyQt5", "python3-pyqt5"), ("pyqtgraph", "python3-pyqtgraph")):
        if not find_spec(module):
            raise RunError(f"the window needs {module}; on Debian, install {package}")
    try:
        subprocess.run(
            [sys.executable, "-c", _TRIAL], capture_output=True, check=True, timeout=_TRIAL_SECONDS
        )
    except subprocess.SubprocessError:
        names = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
        tried = ", ".join(f"{name}={os.environ[name]}" for name in names if os.environ.get(name))
        cause = f"Qt cannot open a display with {tried}" if tried else "DISPLAY is not set"
        raise RunError(f"the window needs a display, and {cause}; {_INSTEAD}") from None
