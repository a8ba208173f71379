"""The status, the trace, the measurements and the control socket, with streams and with users."""

import csv
import json
import re
import signal
import subprocess
from collections import Counter

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.common.errors import InputError
from gnuradio.beamlink.link.monitor import Monitor, MonitorSettings
from gnuradio.beamlink.link.numbers import NumbersOut
from gnuradio.beamlink.reporting.score import Score
from harness import command, scenario, until

DIGITAL = {"tx": {"elements": 4, "rf_chains": "all"}, "rx": {"elements": 2, "rf_chains": "all"}}
TWO_STREAMS = DIGITAL | {"snr_db": 25}


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def last_line(path):
    return json.loads(path.read_text().splitlines()[-1])


def test_each_user_and_stream_has_its_status_trace_measurements_and_plot(tmp_path, capsys):
    users = [{}, {"rx": {"elements": 3, "rf_chains": "all"}}]
    counted = []
    report = beamlink.run_link(
        scenario(**TWO_STREAMS, users=users, schedule={"streams": 2, "frames": 600}),
        trace=tmp_path / "t.csv",
        measurements=tmp_path / "m.npz",
        plot=tmp_path / "p.png",
        monitor=MonitorSettings(status_s=3600, metrics=str(tmp_path / "s.jsonl")),
        progress=lambda score: counted.append(score.frames),
    )
    status, rows = last_line(tmp_path / "s.jsonl"), rows_of(tmp_path / "t.csv")
    assert counted[-1] == status["frames"] == report.frames == 600
    for told, reported, elements in zip(status["users"], report.users, (2, 3), strict=True):
        number, streams = told["user"], told["per_stream"]
        assert told["bytes_delivered"] == reported["bytes_delivered"]
        assert told["goodput_bps"] == pytest.approx(sum(own["goodput_bps"] for own in streams))
        traced = Counter(row["stream"] for row in rows if row["user"] == str(number))
        assert traced == {str(own["stream"]): own["frames"] + own["increments"] for own in streams}
        assert streams[0]["sinr_db"] > streams[1]["sinr_db"]
        with np.load(tmp_path / f"m-{number}.npz") as measured:
            assert measured["rx_weights"].shape[1] == elements
            assert set(measured["stream"]) == {1, 2}
            assert measured["taps"].any(axis=1).all()
        assert (tmp_path / f"p-{number}.png").exists()
    assert not (tmp_path / "m.npz").exists()
    assert re.search(r"user 2 .*\n +stream 1 .*qam.*\n +stream 2 ", capsys.readouterr().err)


def test_the_trace_has_a_stream_s_frames_where_the_receiver_found_them(tmp_path):
    found = {}

    def note(event):
        if event["kind"] == "received" and "stream" in event:
            for frame, start in zip(event["found"], event["starts"], strict=True):
                found[str(frame), str(event["stream"] + 1)] = event["time"] + int(start)

    link = scenario(**TWO_STREAMS, schedule={"streams": 2, "frames": 400}, frame={"harq": False})
    beamlink.run_link(
        link, trace=tmp_path / "t.csv", prepare=lambda top: top.controller.observers.append(note)
    )
    traced = {
        (row["frame"], row["stream"]): float(row["time_s"]) * link.channel.rate_hz
        for row in rows_of(tmp_path / "t.csv")
    }
    assert len(found) > 200
    # The channel's delay lies between the two.
    assert max(abs(traced[frame] - time) for frame, time in found.items()) < link.frame.pad + 8


@pytest.mark.parametrize("place", [0, 2])
def test_the_access_point_or_one_user_can_be_watched_alone(tmp_path, place):
    """As in a process of its own, it is given one MAC and one station."""
    numbers = NumbersOut(tmp_path / "t.csv", tmp_path / "m.npz")
    monitor = Monitor(MonitorSettings(metrics=str(tmp_path / "s.jsonl")))

    def attach(top):
        plan = top.plan.users[place - 1] if place else top.plan
        parts = [top.macs[place]], [list(top.stations.values())[place]]
        top.macs[place].relay = lambda event: [event]
        numbers.attach(plan, *parts)
        monitor.attach(top, plan, *parts, {}, Score(None))
        numbers.start()
        monitor.start()

    with numbers, monitor:
        link = scenario(tx=2, rx=2, users=2, schedule={"frames": 100})
        beamlink.run_link(link, prepare=attach)
        monitor.finish()
        numbers.finish()
    status = last_line(tmp_path / "s.jsonl")
    shown = {str(own["user"]): own["bytes_delivered"] for own in status["users"] or [status]}
    arrived = Counter(row["user"] for row in rows_of(tmp_path / "t.csv") if row["crc"] == "1")
    assert set(shown) == ({"2"} if place else {"1", "2"})
    assert shown == {user: frames * link.frame.frame_bytes for user, frames in arrived.items()}
    assert (tmp_path / ("m.npz" if place else "m-2.npz")).exists()


def test_the_control_socket_changes_one_user_or_all(tmp_path):
    path, fixed = tmp_path / "ap", "bpsk+nr-ldpc-0.5"
    words = f"link --users 2 --tx 2 --rx 2 --rate 250k --real-time --frames 1e8 --socket {path}"
    with subprocess.Popen(["beamlink", *words.split()], stdout=subprocess.DEVNULL) as link:
        try:
            until(path.exists)
            until(lambda: command("control", path).returncode == 0)
            with beamlink.ControlClient(str(path)) as station:
                said = command("control", path, "--user", 2, "--mcs", fixed).stdout
                assert re.search(f"mcs mixed.*\nUser 1 .*mcs auto.*\nUser 2 .*{fixed[5:]}", said)

                def only_the_second_is_fixed():
                    first, second = (own["mcs"] for own in station.ask("status")["status"]["users"])
                    return second == fixed and first not in (None, fixed)

                until(only_the_second_is_fixed)
                assert station.ask("set", mcs="auto")["settings"]["mcs"] == "auto"
                with pytest.raises(InputError, match="has users 1 to 2"):
                    station.ask("set", user=3, retrain=True)
                with pytest.raises(InputError, match="beam needs a user"):
                    station.ask("set", beam="10")
        finally:
            link.send_signal(signal.SIGINT)
