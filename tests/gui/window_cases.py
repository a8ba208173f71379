"""The real window on a real link, driven by the X server's mouse. test_gui.py runs them."""

import os
import signal
import threading
import time
import tracemalloc

import numpy as np
import pmt
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.gui.link import LiveLink
from gnuradio.beamlink.gui.window import LinkWindow
from harness import ROOT, db, scenario, steering
from PyQt5 import QtCore, QtWidgets
from qt_harness import spin, until
from screen import xdotool

PATHS = "delay_ns,gain_db,aod_deg,aoa_deg\n0,0,20,-30\n1.7045,-6,-40,35\n"


@pytest.fixture
def opened(tmp_path):
    (tmp_path / "paths.csv").write_text(PATHS)
    windows = []

    def open_window(given=None, frame_rate=400, **changes):
        channel = {"rays": tmp_path / "paths.csv", "delays": "nearest"}
        link = LiveLink(given or scenario(channel=channel, **changes), frame_rate)
        windows.append(window := LinkWindow(link))
        link.start()
        window.show()
        until(lambda: np.isfinite(window.gain.latest[0]) and link.score.bytes_delivered)
        window.beams.refresh()
        return window

    yield open_window
    for window in windows:
        failure = window.link.failure()
        window.close()
        window.link.close()
        assert failure is None
        assert [view.error for view in window.views] == [""] * 5
    # Python 3.11 can crash if tracing stops while other threads allocate.
    tracemalloc.stop()


def mouse_to(widget, point=None):
    place = widget.mapToGlobal(widget.rect().center() if point is None else point)
    xdotool("mousemove", place.x(), place.y())
    spin(0.02)


def click(widget, point=None):
    mouse_to(widget, point)
    xdotool("click", 1)
    spin(0.02)


def drag(start, *stops):
    mouse_to(*start)
    xdotool("mousedown", 1)
    for stop in stops:
        mouse_to(*stop)
    xdotool("mouseup", 1)
    spin(0.02)


def on_fan(window, end, angle_deg):
    point = 0.7 * np.array([np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))])
    return window.beams.plots[end], window.pointers[end].pixel(point)


def steered_deg(window, end):
    """Of the beam as it is drawn."""
    x, y = window.beams.plots[end].beam.getData()
    peak = np.argmax(np.hypot(x, y))
    return np.degrees(np.arctan2(x[peak], y[peak]))


def settles(window, tx_deg, rx_deg):
    """The drawn beams come to point there, the link's own weights do too, and frames cross."""
    until(
        lambda: np.allclose(
            [steered_deg(window, "tx"), steered_deg(window, "rx")], [tx_deg, rx_deg], atol=3
        )
    )
    weights = window.link.last_burst["rx_weights"]
    assert abs(steering(np.sin(np.radians([rx_deg])), 8)[0].conj() @ weights) > 0.8
    delivered = window.link.score.bytes_delivered
    until(lambda: window.link.score.bytes_delivered > delivered + 20_000)
    until(lambda: window.panel.state.text() == "Link up")


@pytest.mark.parametrize("method", ["ievd", "auto"])
def test_the_beams_leave_a_blocked_path_and_the_link_recovers(opened, method):
    window = opened(method={"name": method}, snr_db=10)
    settles(window, 20, -30)
    assert window.gain.latest[0] == pytest.approx(db(64 * 0.8), abs=0.5)

    drag([window.pointers["rx"].chip], on_fan(window, "rx", 0), on_fan(window, "rx", -30))
    settles(window, -40, 35)
    until(lambda: abs(window.gain.latest[0] - db(64 * 0.2)) < 0.5)
    # A link that tracks may have left the path before the blocker is all there.
    if method != "auto":
        assert window.link.score.frames_failed > 0
        until(lambda: max(window.traffic.errors.getData()[1]) > 0)

    click(window.panel.block)
    until(lambda: not window.scene.blockers)
    click(window.panel.retrain)
    until(lambda: abs(window.gain.latest[1] - db(64 * 0.8)) < 0.5)
    click(window.panel.block)
    until(lambda: abs(window.gain.latest[1] - db(64 * 0.2)) < 0.5)


def test_the_beam_follows_a_dragged_path(opened):
    window = opened(method={"name": "rebuild"})
    settles(window, 20, -30)
    drag(*(on_fan(window, "rx", angle) for angle in (-30, -10, 5)))
    settles(window, 20, 5)
    click(window.panel.reset)
    settles(window, 20, -30)


def test_paths_and_the_blocker_can_be_dragged_on_a_map(opened):
    window = opened(method={"name": "rebuild"}, rx={"elements": "4x4"})
    plot, pointer = window.beams.plots["rx"], window.pointers["rx"]

    def steers_to(place):
        cell = np.unravel_index(np.argmax(plot.beam.image), plot.beam.image.shape)
        return np.allclose(plot.face.grid[cell], place, atol=5)

    until(lambda: steers_to([-30, 0]))
    drag((plot, pointer.pixel([-30, 0])), (plot, pointer.pixel([-10, 30])))
    until(lambda: steers_to([-10, 30]))
    above = QtCore.QPoint(0, pointer.chip.height())
    drag([pointer.chip], (plot, pointer.pixel([-10, 30]) - above))
    until(lambda: steers_to([35, 0]))
    drag([pointer.chip], (plot, QtCore.QPoint(5, 5)))
    until(lambda: not window.scene.blockers)


def test_the_controls_reach_the_link_and_an_outage_does_not_end_it(opened):
    window = opened(method={"name": "ievd"}, schedule={"retrain_frames": 0, "patience": 2})
    panel, score = window.panel, window.link.score
    trainings = score.trainings
    click(panel.retrain)
    until(lambda: score.trainings == trainings + 1)

    # One beam on each path.
    click(panel.method)
    menu = panel.method.view()
    until(menu.isVisible)
    spin(QtWidgets.QApplication.doubleClickInterval() / 1000)
    row = menu.model().index(panel.method.findText("fair"), 0)
    click(menu.viewport(), menu.visualRect(row).center())
    weaker = steering(np.sin(np.radians([35])), 8)[0]
    until(lambda: abs(weaker.conj() @ window.link.last_burst["rx_weights"]) > 0.5)

    click(panel.pause)
    until(lambda: panel.state.text() == "Paused")
    frames = score.frames
    spin(0.3)
    assert score.frames <= frames + 8
    click(panel.pause)

    slider = panel.snr.slider
    drag([slider], [slider, QtCore.QPoint(0, 5)])
    until(lambda: panel.state.text() == "Outage" and panel.figures["Goodput"].text() == "0 b/s")
    since = window.link.time
    until(lambda: window.link.time > since + 10**6)
    until(lambda: panel.figures["Measured SNR"].text() == panel.figures["Modulation"].text() == "–")
    drag([slider, QtCore.QPoint(5, slider.height() // 2)], [slider])
    until(lambda: panel.state.text() == "Link up")
    click(panel.pause)  # It closes while it is paused.
    until(lambda: window.link.paused)


def test_a_stuck_window_neither_stalls_the_link_nor_piles_up_memory(opened):
    window = opened(frame_rate=0, method={"name": "ievd"}, schedule={"run_frames": 2})
    score = window.link.score

    def stay_stuck_for(frames):
        goal, deadline = score.frames + frames, time.monotonic() + 200
        while score.frames < goal:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    stay_stuck_for(200)
    tracemalloc.start()
    stay_stuck_for(2000)
    grown = tracemalloc.get_traced_memory()[0]
    # The link itself has some packets under way. Each view's events alone would be 3 MB.
    assert grown < 2e6
    assert max(view.nmsgs(pmt.intern("events")) for view in window.views) < 1000
    # Qt's own queue holds nothing for the stock sinks.
    counter = EventCounter()
    QtWidgets.QApplication.instance().installEventFilter(counter)
    QtWidgets.QApplication.sendPostedEvents()
    QtWidgets.QApplication.instance().removeEventFilter(counter)
    assert counter.count <= 2


def test_a_frozen_display_does_not_stall_the_link(opened):
    window = opened(method={"name": "auto"})
    score, server, gone_on = window.link.score, int(os.environ["SCREEN_PID"]), threading.Event()

    def freeze():
        os.kill(server, signal.SIGSTOP)
        goal, deadline = score.frames + 400, time.monotonic() + 60
        while score.frames < goal and time.monotonic() < deadline:
            time.sleep(0.01)
        if score.frames >= goal:
            gone_on.set()
        os.kill(server, signal.SIGCONT)

    threading.Thread(target=freeze).start()
    until(gone_on.is_set)


class EventCounter(QtCore.QObject):
    count = 0

    def eventFilter(self, watched, event):
        self.count += event.type() >= QtCore.QEvent.User
        return False


@pytest.mark.parametrize("name", ["cdl_street", "room_walk"])
def test_the_window_fits_a_small_screen_and_cuts_off_no_label(opened, name):
    window = opened(beamlink.load_scenario(ROOT / "examples" / "scenarios" / f"{name}.yaml"))
    until(lambda: window.panel.figures["Gain"].text() != "–")
    assert window.width() <= 1366 and window.height() <= 710
    for label in window.findChildren((QtWidgets.QLabel, QtWidgets.QPushButton)):
        if label.isVisible() and getattr(label, "wordWrap", bool)():
            assert label.heightForWidth(label.width()) <= label.height(), label.text()
        elif label.isVisible():
            assert label.sizeHint().width() <= label.width(), label.text()


def test_a_scene_that_waits_for_the_link_plays_in_the_window(opened):
    window = opened(scenario(channel={"rx_spin_deg_s": 90, "scene_start": "up"}))
    assert 0 < window.link.plan.scenario.channel.scene_start_s < 1


def cells(table, row):
    return [table.item(row, column).text() for column in range(table.columnCount())]


def test_each_stream_has_its_beam_and_its_column(opened):
    digital = {"elements": 8, "rf_chains": "all"}
    window = opened(tx=digital, rx=digital, snr_db=20, schedule={"streams": 2})
    fan = window.beams.plots["tx"]
    until(lambda: window.table.columnCount() == 6 and len(fan.other_streams[0].getData()[0]))
    window.link.set_pace(400, paused=True)
    x, y = fan.other_streams[0].getData()
    peak = np.argmax(np.hypot(x, y))
    # The second stream takes the weaker of the two paths.
    assert abs(np.degrees(np.arctan2(x[peak], y[peak]))) == pytest.approx(40, abs=4)
    until(lambda: all("QAM" in text for text in cells(window.table, 0)[4:]))
    # Two streams of 256-QAM could carry 16 bits a symbol.
    assert window.traffic.goodput.getData()[1].max() < 16 * 1.76


def test_a_click_shows_another_user_and_the_blocker_is_that_user_s(opened):
    window = opened(tx=4, rx=2, users=[{}, {"rx": 4}])
    click(window.table.viewport(), window.table.visualItemRect(window.table.item(1, 0)).center())
    until(lambda: window.panel.state.text() == "User 2: link up")
    assert window.beams.plots["rx"].face.array.size == 4
    until(lambda: all("b/s, " in cells(window.table, row)[4] for row in (0, 1)))
    first, second = (window.link.flowgraph.medium.blocks[name] for name in ("forward", "forward2"))
    changed = []
    first.set_channel, second.set_channel = (lambda _, n=n: changed.append(n) for n in (1, 2))
    click(window.panel.block)
    until(lambda: changed)
    assert set(changed) == {2}
