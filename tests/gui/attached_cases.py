"""The window on a station in another process. test_gui.py runs these on a screen."""

import contextlib
import signal
import subprocess

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.gui.attached import StationWindow
from harness import command
from network import Hosts
from qt_harness import until


@pytest.fixture
def hosts(tmp_path):
    with Hosts(tmp_path, ["--tx", 2, "--rx", 4, "--rate", "250k"], ["--paths", 1]) as started:
        own = ["--frames", 10**8, "--real-time", "--socket"]
        started.start([*own, tmp_path / "a"], [*own, tmp_path / "b"])
        yield started


def attach(path):
    with beamlink.ControlClient(str(path)) as station:
        window = StationWindow(str(path), station.ask("describe"))
    window.show()
    return window


def test_it_shows_a_station_controls_it_and_falls_to_zero_in_an_outage(hosts, tmp_path):
    a, b = attach(tmp_path / "a"), attach(tmp_path / "b")
    try:
        until(lambda: a.traffic.latest[0] > 2e5 and b.traffic.latest[0] > 2e5)
        until(lambda: len(b.taps.measured.data) and b.panel.state.text() == "Link up")
        assert (list(a.beams.plots), list(b.beams.plots)) == (["tx"], ["rx"])
        assert not b.controls["method"].isEnabled()
        assert not a.controls["rx_gain"].isEnabled()

        for text, happened in (
            ("7", lambda: b.panel.figures["MCS"].text() == "QPSK 0.625"),
            ("fast", lambda: "Refused" in a.remote.remark),
        ):
            a.controls["mcs"].setEditText(text)
            a.controls["mcs"].lineEdit().returnPressed.emit()
            until(happened)

        hosts.stations["a"].kill()
        until(lambda: b.panel.state.text() == "Outage" and b.traffic.latest == (0, 1))
        until(lambda: a.panel.state.text() == "Not connected" and not len(b.taps.measured.data))
        assert b.panel.figures["A to B"].text() == "0 b/s"
        times, goodputs = b.traffic.goodput.getData()
        fall = np.flatnonzero(goodputs)[-1]
        assert times[fall] == times[fall + 1] < times[-1]
        assert not any(view.error for window in (a, b) for view in window.views)
    finally:
        a.close()
        b.close()


def test_at_an_access_point_the_controls_are_those_of_the_user_that_is_shown(tmp_path):
    path = tmp_path / "ap"
    words = f"link --users rx=2;rx=3 --tx 2 --rate 250k --real-time --frames 1e8 --socket {path}"
    with subprocess.Popen(["beamlink", *words.split()], stdout=subprocess.DEVNULL) as link:
        try:
            until(path.exists)
            until(lambda: command("control", path).returncode == 0)
            with contextlib.closing(attach(path)) as window:
                window.table.selectRow(1)
                until(lambda: window.panel.state.text() == "User 2: link up")
                until(lambda: len(window.weights.phases[1].data) == 3)
                window.controls["mcs"].setEditText("bpsk+nr-ldpc-0.5")
                window.controls["mcs"].lineEdit().returnPressed.emit()
                until(lambda: "BPSK" in window.table.item(1, 4).text())
                assert window.remote.reply["user_settings"][0]["mcs"] == "auto"
                assert not any(view.error for page in window.pages for view in page)
        finally:
            link.send_signal(signal.SIGINT)
