"""Runs an example's generated main(), and works its window as a user would: NAME, in its folder.

Each story below is named for its example. It yields what to wait for, and then the window closes.
"""

import contextlib
import runpy
import subprocess
import sys

import numpy as np
from PyQt5 import QtCore, QtWidgets


def events_of(controller, kind):
    seen = []
    controller.observers.append(lambda event: event["kind"] == kind and seen.append(event))
    return seen


def more_packets(window, count=3):
    wanted = window.sink.packets + count
    return lambda: window.sink.packets >= wanted


def drag(window, slider, value):
    getattr(window, f"_{slider}_win").findChild(QtWidgets.QDoubleSpinBox).setValue(value)


def likeness(run, other):
    return abs(np.vdot(run["tx_weights"], other["tx_weights"]))


def ievd_blocks(window):
    runs = events_of(window.controller, "received")
    yield more_packets(window)
    drag(window, "snr_db", -10)
    yield lambda: runs[-1]["arrived"] == 0 or runs[-1].get("increments")
    drag(window, "snr_db", 10)
    yield more_packets(window)


def mpg_fading(window):
    window.throttle.set_sample_rate(1e9)
    trainings = events_of(window.station_a.controller, "trained")
    yield more_packets(window, 10)
    assert len(trainings) == 1
    window.findChild(QtWidgets.QPushButton).click()
    yield lambda: len(trainings) == 2
    window._method_combo_box.setCurrentText("ievd")
    yield lambda: trainings[-1]["slots"] != trainings[0]["slots"]
    yield more_packets(window)


def room_blocker(window):
    window.throttle.set_sample_rate(1e9)
    runs = events_of(window.station_a.controller, "sent")
    yield more_packets(window)
    yield lambda: runs[-1]["time"] > 3.5e-3 * 1.76e9 and likeness(runs[-1], runs[0]) < 0.5
    yield more_packets(window)
    drag(window, "loss_db", 0)
    yield lambda: likeness(runs[-1], runs[0]) > 0.9
    yield more_packets(window)


def stock_modem(window):
    def frames_pass(count):
        wanted = window.to_stream.nitems_written(0) + 240 * count
        return lambda: window.to_stream.nitems_written(0) >= wanted

    yield more_packets(window, 10)
    assert window.sink.bytes % 240 == 0
    # The released flowgraph has sliders for the cosines.
    by_angle = hasattr(window, "azimuth_a")
    drag(window, *(("azimuth_a", 30) if by_angle else ("omega_tx", -0.5)))
    yield frames_pass(25)
    lost_from = window.sink.packets
    yield frames_pass(25)
    assert window.sink.packets - lost_from < 10
    drag(window, *(("azimuth_b", 30) if by_angle else ("omega_rx", 0.5)))
    yield more_packets(window, 10)


def adaptive_combiner(window):
    def leak(block, azimuth_deg):
        wave = np.exp(1j * np.pi * np.sin(np.radians(azimuth_deg)) * np.arange(8))
        return abs(np.vdot(block.weights(), wave))

    yield more_packets(window, 5)
    drag(window, "interferer_deg", 45)
    yield lambda: leak(window.adaptive, 45) < 0.02 < leak(window.beam, 45)
    yield more_packets(window, 5)


def direction_finding(window):
    def shows(*azimuths_deg):
        drawn = window.view.peaks.getData()[0]
        return len(drawn) == len(azimuths_deg) and np.allclose(drawn, azimuths_deg, atol=2)

    yield lambda: shows(30)
    drag(window, "azimuth", 140)
    drag(window, "second_db", 3)
    yield lambda: shows(140, -100)
    yield more_packets(window, 5)


def zmq_bridge(window):
    yield more_packets(window, 5)


def two_stations(window):
    window.throttle.set_sample_rate(1e9)
    states = events_of(window.station_a.controller, "link")
    yield lambda: window.sink.packets and window.sink_a.packets
    drag(window, "snr_db", -30)
    yield lambda: states[-1]["state"] == "down"
    drag(window, "snr_db", 10)
    yield more_packets(window)


def several_streams(window):
    window.throttle.set_sample_rate(1e9)
    runs = events_of(window.station_a.controller, "received")
    yield lambda: runs and runs[-1].get("stream") and runs[-1]["arrived"]
    yield lambda: window.shares.table.columnCount() > 5
    drag(window, "snr_db", -8)
    yield lambda: all("stream" not in run and run["arrived"] for run in runs[-4:])
    yield more_packets(window)


def access_point(window):
    window.throttle.set_sample_rate(1e9)
    states = events_of(window.station_a.controller, "link")
    sinks = window.sink, window.sink_2, window.sink_3, window.sink_a
    yield lambda: all(sink.packets for sink in sinks) and window.shares.table.rowCount() == 4
    drag(window, "snr_2_db", -40)
    yield lambda: (states[-1]["user"], states[-1]["state"]) == (2, "down")
    yield more_packets(window)
    drag(window, "snr_2_db", 10)
    before = window.sink_2.packets
    yield lambda: window.sink_2.packets > before


def usrp_link(window):
    calibrations = events_of(window.station_a.controller, "calibrated")
    yield more_packets(window, 1)
    assert calibrations


def analogue_array(window):
    yield more_packets(window, 1)
    assert window.station_b.controller.steering.counts["switches"] > 16


def zmq_station(window):
    transfer, runs = window.station_a.controller.packets.transfer, []
    # The digest grows with each packet that station B has received as it was sent.
    for _ in range(3):
        runs.append(transfer.sha256)
        yield lambda: transfer.sha256 not in runs


def play(name):
    script = runpy.run_path(f"{name}.py")

    def make_window():
        window = script[name]()
        story = globals()[name](window)
        awaited = next(story)

        def step():
            nonlocal awaited
            if awaited() and (awaited := next(story, None)) is None:
                timer.stop()
                views = [block for block in vars(window).values() if "widget" in dir(block)]
                assert not [view.error for view in views if getattr(view, "error", "")]
                print("The story ended", flush=True)
                window.close()

        timer = QtCore.QTimer(window, timeout=step)
        timer.start(20)
        return window

    with contextlib.ExitStack() as others:
        if name == "zmq_station":
            # As its note says. The emulator prints its addresses once it listens.
            for words in ("emulator", "link --radio zmq --station b"):
                other = subprocess.Popen(["beamlink", *words.split()], stdout=subprocess.PIPE)
                others.enter_context(other)
                others.callback(other.kill)
                if words == "emulator":
                    other.stdout.readline()
        if name == "zmq_bridge":
            words = "beamlink bridge --a-tx 2000 --b-rx 2001 --rate 100k --snr 5"
            others.callback(others.enter_context(subprocess.Popen(words.split())).kill)
        script["main"](make_window)


if __name__ == "__main__":
    play(sys.argv.pop())
