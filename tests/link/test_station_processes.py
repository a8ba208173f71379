"""`beamlink station`, each in a process of its own. Sockets are ipc:// in the test's folder."""

import contextlib
import json
import os
import subprocess

import namespace
import numpy as np
import pytest
from harness import draft_bytes, until

SMALL = ["--tx", 2, "--rx", 2, "--rate", "500k", "--seed", 3]


class Desk(contextlib.ExitStack):
    """Each process has a network namespace of its own, so they share no network at all."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.common = folder, {"a": [], "b": []}
        for seed, name in enumerate("ab"):
            (folder / f"from-{name}").write_bytes(
                np.random.default_rng(seed).bytes(600_000 >> 2 * seed)
            )
            (folder / name).mkdir()

    def start(self, *words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        line = namespace.isolated(["beamlink", *words, *SMALL, "--json"])
        process = self.enter_context(subprocess.Popen(line, **pipes))
        self.callback(process.kill)
        return process

    def over_zeromq(self, *more):
        samples = f"ipc://{self.folder}/s"
        places = ["--listen", samples, "--control", f"ipc://{self.folder}/c"]
        self.start("emulator", *places, *more).stdout.readline()
        self.common = dict.fromkeys("ab", ("--emulator", samples))

    def on_software_usrps(self):
        name = f"stations-{os.getpid()}"
        emulator = self.start("emulator", "--air", name, "--snr", 15)
        emulator.stdout.readline()
        self.callback(emulator.wait)
        self.callback(emulator.terminate)
        radio = [
            "--radio",
            "usrp",
            "--usrp-frequency",
            "2.45G",
            "--usrp-tx-gain",
            20,
            "--latency",
            0.06,
        ]
        for end, ppm in zip("ab", (0, 1.5), strict=True):
            self.common[end] = [
                *radio,
                f"--usrp-{end}",
                f"type=beamlink_soft,air={name},carrier_ppm={ppm}",
            ]

    def station(self, name, *more):
        files = ["--send", self.folder / f"from-{name}", "--receive", self.folder / name / "got"]
        return self.start("station", name, *self.common[name], *files, *more)

    def finish(self, **stations):
        reports = {}
        for name, process in stations.items():
            out, errors = process.communicate(timeout=200)
            assert process.returncode == 0, errors
            reports[name] = json.loads(out)
            sent = self.folder / f"from-{'b' if name == 'a' else 'a'}"
            assert (self.folder / name / "got").read_bytes() == sent.read_bytes()
        return reports


@pytest.fixture
def desk(tmp_path_factory):
    with Desk(tmp_path_factory.mktemp("desk")) as made:
        yield made


def kill_and_restart(desk, victim):
    other = "b" if victim == "a" else "a"
    stations = {name: desk.station(name) for name in (other, victim)}
    until(lambda: draft_bytes(stations["b"].pid, desk.folder / "b") > 0)
    stations[victim].kill()
    stations[victim].wait()
    stations[victim] = desk.station(victim)
    reports = desk.finish(**stations)
    assert any("the far station started again" in note for note in reports[other]["notes"])
    for key in ("sha256", "sha256_back", "control", "side_channel_bytes"):
        assert reports["a"][key] == reports["b"][key]
    return reports


@pytest.mark.parametrize("victim", "ab")
def test_over_zeromq_a_station_is_killed_and_the_files_still_cross(desk, victim):
    desk.over_zeromq("--impairments", "all")
    assert kill_and_restart(desk, victim)["a"]["radios"]["calibrations"] > 0


def test_on_software_usrps_a_station_is_killed_and_the_files_still_cross(desk):
    desk.on_software_usrps()
    reports = kill_and_restart(desk, "b")
    assert reports["b"]["radios"]["carrier_offset"] == pytest.approx(
        1.5e-6 * 2.45e9 / 500e3, rel=0.02
    )


def test_stations_with_other_settings_say_so_and_write_nothing(desk):
    desk.over_zeromq()
    desk.station("a", "--pad", 4)
    b = desk.station("b", "--wait", 4)
    out, errors = b.communicate(timeout=100)
    assert b.returncode == 1 and "the stations differ in" in errors
    assert json.loads(out)["control_frames"]["mismatched"] > 0
    assert not list((desk.folder / "b").iterdir())
