"""beamlink gui from outside, and the cases of the Qt blocks and the window on a screen."""

import json
import os
import signal
import subprocess
import sys

import pytest
from gnuradio.beamlink.cli import COMMANDS
from harness import ROOT, assert_refused, command, report_of
from screen import screen, xdotool


@pytest.fixture
def on_screen():
    with screen() as environment:
        yield environment


@pytest.fixture
def window(on_screen):
    """A running `beamlink gui` whose window is up and has the keyboard."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["beamlink", "gui", "--json"], env=on_screen, **pipes) as process:
        try:
            found = ["search", "--sync", "--onlyvisible", "--name", "^beamlink$"]
            xdotool(*found, "windowfocus", "--sync", env=on_screen)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("cases", ["view_cases.py", "window_cases.py", "attached_cases.py"])
def test_on_a_screen(on_screen, cases):
    words = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", ROOT / "tests/gui" / cases]
    done = subprocess.run(words, env=on_screen, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr


def test_closing_the_window_ends_the_command(window, on_screen):
    xdotool("key", "alt+p", "ctrl+q", env=on_screen)
    output, errors = window.communicate(timeout=120)
    assert window.returncode == 0, errors
    assert json.loads(output)["seconds"] > 0


def test_ctrl_c_ends_it_in_one_line(window):
    window.send_signal(signal.SIGINT)
    output, errors = window.communicate(timeout=120)
    assert (window.returncode, output) == (1, "")
    assert errors.splitlines()[-1] == "beamlink: interrupted" and "Traceback" not in errors


def test_the_window_changes_nothing_of_what_the_link_does(on_screen):
    words = [
        "--method",
        "ievd",
        "--modulation",
        "qpsk",
        "--snr",
        -4,
        "--frames",
        120,
        "--run-frames",
        8,
    ]
    shown, headless = (
        report_of("gui", *words, "--frame-rate", 0, env=on_screen),
        report_of("link", *words),
    )
    assert 0 < headless["frames_failed"] < 120
    for key in ("frames", "frames_failed", "bytes_delivered", "trainings"):
        assert shown[key] == headless[key]


def test_a_failed_link_closes_the_window_and_says_why(on_screen, tmp_path):
    (tmp_path / "bad.py").write_text("def beams(paths, rng):\n    raise ValueError('no beams')\n")
    done = command("gui", "--method", f"{tmp_path}/bad.py:beams", env=on_screen)
    assert done.returncode in (1, 2) and "no beams" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "setting, cause", [({}, "DISPLAY is not set"), ({"QT_QPA_PLATFORM": "none"}, "=none")]
)
def test_no_display_is_one_clear_line(setting, cause):
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "XDG_SESSION_TYPE")
    bare = {name: value for name, value in os.environ.items() if name not in names}
    done = command("gui", env=bare | setting)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "needs a display" in line and cause in line


def test_a_bad_frame_rate_is_refused():
    assert_refused(command("gui", "--frame-rate", "nan"), "--frame-rate")


def test_nothing_but_the_window_imports_qt(tmp_path):
    script = f"""
import importlib, sys
from gnuradio.beamlink import cli
for name in {list(COMMANDS)}:
    importlib.import_module("gnuradio.beamlink.cli." + name)
assert cli.main(["link", "--frames", "4", "--plot", sys.argv[1]]) == 0
found = [name for name in sys.modules if "qt" in name.lower().replace("sqrt", "")]
assert not found, found
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "link.png"], check=True, timeout=300)
