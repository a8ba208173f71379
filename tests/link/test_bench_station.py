"""A station that is left running: its outages, status, control socket, signals and emulator."""

import csv
import json
import os
import random
import re
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.common.errors import InputError
from harness import assert_refused, command, report_of, until
from network import ADDRESSES, Hosts

SMALL = ["--tx", 2, "--rx", 2, "--rate", "250k"]
ENDLESS = ["--frames", 10**8]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def lines_of(path):
    return [
        json.loads(line) for line in path.read_text().splitlines(keepends=True) if line[-1] == "\n"
    ]


def status(path):
    with beamlink.ControlClient(str(path)) as station:
        return station.ask("status")["status"]


def test_both_stations_time_an_outage_as_their_traces_do_and_agree_on_the_frames(tmp_path):
    blocker = "start_s=12,duration_s=4,loss_db=80,ramp_s=1ms"
    with Hosts(tmp_path, SMALL, ["--paths", 1, "--seed", 2701, "--blockers", blocker]) as hosts:
        hosts.start(
            *(
                [
                    *ENDLESS,
                    "--status",
                    0.1,
                    "--metrics",
                    tmp_path / f"{n}.jsonl",
                    "--trace",
                    tmp_path / f"{n}.csv",
                ]
                for n in "ab"
            )
        )

        def states():
            return "".join(line["state"][0] for line in lines_of(tmp_path / "b.jsonl"))

        until(lambda: re.search("uo+u{5}", states()))
        for station in hosts.stations.values():
            station.send_signal(signal.SIGINT)
        ends = {name: station.communicate(timeout=60) for name, station in hosts.stations.items()}
    a, b = (json.loads(out) for out, _ in ends.values())
    with open(tmp_path / "b.csv") as file:
        arrivals = [float(row["time_s"]) for row in csv.DictReader(file) if row["crc"] == "1"]
    gap = int(np.argmax(np.diff(arrivals)))
    for report, (_, said) in zip((a, b), ends.values(), strict=True):
        longest = max(report["outages"], key=lambda outage: outage["duration_s"])
        assert longest["start_s"] == pytest.approx(arrivals[gap], abs=0.2)
        assert 4 <= longest["duration_s"] == pytest.approx(np.diff(arrivals)[gap], rel=0.05)
        assert re.search(
            r"is down; searching \(\d\d:\d\d:\d\d.* s on the.*outage.*is up \(", said, re.S
        )
    assert next(iter(a["rates"])) == next(iter(b["rates"]))
    assert (a["block"], a["pad"]) == (b["block"], b["pad"]) != (32, 8)


def test_a_station_outlives_the_emulator_and_keeps_its_address(tmp_path):
    with Hosts(tmp_path, SMALL) as hosts:
        hosts.start_ip()
        hosts.emulator.kill()
        until(lambda: status(tmp_path / "a.sock")["outage_s"] > 1)
        hosts.start_emulator()
        hosts.run("a", "ping", "-c", 1, "-w", 60, ADDRESSES["b"])
        assert f"{ADDRESSES['b']}/24" in hosts.run("b", "ip", "address", "show", "beam0")
        for report in hosts.reports().values():
            assert report["outage_s"] > 1
            assert any("came back once" in note for note in report["notes"])
    assert not (tmp_path / "a.sock").exists()


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "path.csv").write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,30,190\n")
    paths = ["--rays", folder / "path.csv"]
    with Hosts(folder, ["--tx", 4, "--rx", 2, "--rate", "250k"], paths) as hosts:
        hosts.start(*([*ENDLESS, "--real-time", "--socket", folder / name] for name in "ab"))
        until(lambda: status(folder / "a")["beam"] and status(folder / "b")["sinr_db"])
        yield folder


def test_the_mcs_and_the_beam_change_as_the_station_runs(bench):
    def seen(key):
        return status(bench / "b")[key]

    # The one path leaves 30° from broadside, and has 10 dB and the gain of 4 × 2 elements.
    assert abs(status(bench / "a")["beam_azimuth_deg"]) == pytest.approx(30, abs=4)
    until(lambda: abs((seen("sinr_db") or 0) - 19) < 1)
    toward = status(bench / "a")["beam_azimuth_deg"]
    reply = report_of("control", bench / "a", "--mcs", 7, f"--beam={toward / 2}")
    assert "qpsk+nr-ldpc-0.625" in reply["notes"][0]
    # Half the angle is 0.24 off in Ω, where four elements have lost 3.4 dB.
    until(lambda: seen("mcs") == "qpsk+nr-ldpc-0.625" and abs((seen("sinr_db") or 0) - 15.6) < 1.2)
    pair = status(bench / "a")["beam"]
    report_of("control", bench / "a", "--mcs", "auto", "--beam", "auto", "--method", "ievd")
    until(lambda: status(bench / "a")["beam"] != pair and "qam" in (seen("mcs") or ""))


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("b", {"method": "ievd"}, "station A's"),
        ("a", {"method": "mine.py:train"}, "method is"),
        ("a", {"tx_gain_db": 3}, "only a USRP"),
        ("a", {"beam": "index=3"}, "no codebook"),
        ("a", {"beam": "left", "mcs": "1"}, "AZIMUTH"),
        ("a", {"mcs": 99}, "use one of"),
        ("a", {"msc": 1}, "did you mean mcs"),
    ],
)
def test_a_change_that_is_refused_changes_nothing(bench, name, changes, cause):
    with beamlink.ControlClient(str(bench / name)) as station:
        before = station.ask("status")["settings"]
        with pytest.raises(InputError, match=cause):
            station.ask("set", **changes)
        assert station.ask("status")["settings"] == before


def test_damaged_and_oversized_requests_get_errors_and_the_link_goes_on(bench):
    assert os.stat(bench / "a").st_mode & 0o777 == 0o600
    rng, good = random.Random(1), b'{"command": "set", "beam": "auto", "retrain": false}'
    requests = [b"", b"\xff\xfe", b"[" * 4000, b"x" * 3_000_000, b'{"command": []}', b"[]"]
    requests += [b'{"command": "set", "beam": NaN}', b'{"command": "events", "after": "x"}']
    requests += [good[: rng.randrange(len(good))] for _ in range(20)]
    with socket.socket(socket.AF_UNIX) as stalled, socket.socket(socket.AF_UNIX) as client:
        for each in (stalled, client):
            each.connect(str(bench / "a"))
        stalled.sendall(b'{"command": "describe"}\n' * 2000)
        replies = client.makefile("rb")
        for request in [*requests, good]:
            client.sendall(request + b"\n")
            assert bool(json.loads(replies.readline())["error"]) == (request is not good)
        before = status(bench / "b")["bytes_delivered"]
        until(lambda: status(bench / "b")["bytes_delivered"] > before)


def test_a_socket_replaces_neither_a_file_nor_a_running_stations(bench, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert_refused(command("link", "--socket", tmp_path / "notes"), "no socket")
    assert_refused(command("link", "--socket", bench / "a"), "another program listens")
    assert (tmp_path / "notes").read_text() == "mine"
    assert status(bench / "a")["station"] == "a"


def test_a_run_that_is_refused_leaves_the_old_trace_and_metrics(tmp_path):
    for name in ("t.csv", "m.jsonl"):
        (tmp_path / name).write_text("old")
    outputs = ["--trace", tmp_path / "t.csv", "--metrics", tmp_path / "m.jsonl"]
    assert_refused(command("link", *outputs, "--control", "air", "--genie"), "--genie")
    assert {path.read_text() for path in tmp_path.iterdir()} == {"old"}


@pytest.mark.parametrize("turn", range(int(os.environ.get("BEAMLINK_SIGNALS", 6))))
def test_a_signal_at_any_moment_leaves_a_report_and_files_that_open(tmp_path, turn):
    (tmp_path / "data").write_bytes(bytes(200_000_000 if turn % 2 else 30_000_000))
    words = [
        "beamlink",
        "link",
        "--json",
        "--tx",
        "2",
        "--rx",
        "2",
        "--send",
        "data",
        "--receive",
        "got",
    ]
    words += ["--trace", "t.csv", "--metrics", "m.jsonl", "--measurements", "m.npz"]
    words += [] if turn % 2 else ["--control", "air", "--record", "run"]
    numbers = signal.SIGINT, signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    with subprocess.Popen(words, cwd=tmp_path, **PIPES) as process:
        # Python itself must have started, which it has once the command holds signals back.
        until(lambda: "numpy" in open(f"/proc/{process.pid}/maps").read())  # noqa: SIM115
        time.sleep(random.Random(turn).uniform(0, 3))
        process.send_signal(numbers[turn % 4 if turn < 4 else 0])
        out, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (1, "beamlink: interrupted\n")
    report = json.loads(out)
    with open(tmp_path / "t.csv") as file:
        assert len(list(csv.DictReader(file))) == report["frames"] + report["increments"]
    assert lines_of(tmp_path / "m.jsonl")[-1]["bytes_delivered"] == report["bytes_delivered"]
    assert np.load(tmp_path / "m.npz")["format_version"]
    assert not (tmp_path / "got").exists()
    if "--record" in words and not any("no sample" in note for note in report["notes"]):
        decoded = json.loads(command("decode", tmp_path / "run", "--json").stdout or "{}")
        assert decoded.get("frames", 0) >= report["frames"] - report["frames_failed"]
    (tmp_path / "data").unlink()


def test_a_usrps_gains_change_as_the_station_runs(tmp_path):
    with Hosts(tmp_path, SMALL, usrp=True) as hosts:
        own = [*ENDLESS, "--lead", 0.1, "--usrp-fixed-gain", "--socket"]
        hosts.start([*own, tmp_path / "a"], [*own, tmp_path / "b"])
        until(lambda: status(tmp_path / "b")["sinr_db"] and status(tmp_path / "b")["beam"])
        time.sleep(1.5)
        before = status(tmp_path / "b")
        assert_refused(command("control", tmp_path / "a", "--tx-gain", 140), "transmit gain of")
        report_of("control", tmp_path / "a", "--tx-gain", 26)
        report_of("control", tmp_path / "b", "--rx-gain", 10)

        def has_followed():
            now = status(tmp_path / "b")
            sinr_db = (now["sinr_db"] or 0) - before["sinr_db"]
            return now["rx_gain_db"] == 10 and 3 < sinr_db < 8 and now["goodput_bps"]

        until(has_followed)
