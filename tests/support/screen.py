"""A screen for windows, and what drives them. Qt runs only in processes that the tests start."""

import contextlib
import os
import shutil
import signal
import subprocess

from harness import lacking


@contextlib.contextmanager
def screen():
    """An X server of 1366 by 768 pixels, and the environment that reaches it."""
    for tool in ("Xvfb", "xdotool"):
        if not shutil.which(tool):
            lacking(f"{tool} is not installed")
    words = ["-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(
        ["Xvfb", *words], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            display = f":{int(server.stdout.readline())}"
            names = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "SCREEN_PID": str(server.pid)}
            yield os.environ | names
        finally:
            server.send_signal(signal.SIGCONT)  # A test may have frozen it.
            server.terminate()


def xdotool(*words, **options):
    return subprocess.check_output(["xdotool", *map(str, words)], text=True, timeout=120, **options)
