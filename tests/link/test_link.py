"""The whole link: files, repeatability, failure and memory."""

import fcntl
import hashlib
import json
import os
import pty
import signal
import struct
import subprocess
import sys
import termios

import numpy as np
import pytest
from gnuradio import beamlink, blocks
from harness import ROOT, assert_refused, command, draft_bytes, report_of, scenario, until


def random_file(folder, size):
    path = folder / "sent"
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return path


@pytest.mark.parametrize("size", [5_000_000, 0, 1, 65536])
def test_a_file_crosses_the_l_room(shared_data, tmp_path, size):
    sent, out = random_file(tmp_path, size), tmp_path / "out"
    rays = shared_data / "rays/nist-qd/L-Room/qdOutput.json"
    options = ["--method", "ievd", "--snr", "0", "--block", "448", "--pad", "64"]
    report = report_of("link", "--rays", rays, *options, "--send", sent, "--receive", out)
    assert out.read_bytes() == sent.read_bytes()
    assert report["bytes_delivered"] == size
    assert report["sha256"] == hashlib.sha256(sent.read_bytes()).hexdigest()
    assert report["gain_db"] == pytest.approx(17.93, abs=0.3)
    assert (report["training_slots"], report["late_commands"]) == (32, 0)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_lost_frames_are_sent_again(tmp_path, modulation):
    sent, out = random_file(tmp_path, 300_000), tmp_path / "out"
    snr_db = {"bpsk": 6, "qpsk": 9, "16qam": 16, "64qam": 22}[modulation]
    setting = scenario(snr_db=snr_db, method="mpg", channel={"fading": "block"}, frame=modulation)
    report = beamlink.run_link(setting.updated({"align_to_fading": True}), sent, out)
    assert out.read_bytes() == sent.read_bytes()
    assert report.frames_failed > 20
    assert report.frames == 293 + report.frames_failed
    assert report.bytes_delivered == 300_000


@pytest.mark.parametrize("schedule", [{"run_frames": 1}, {"run_frames": 1024, "retrain_frames": 0}])
def test_tiny_frames_in_runs_of_any_length(tmp_path, schedule):
    sent, out = random_file(tmp_path, 5000), tmp_path / "out"
    setting = scenario(
        method="ievd",
        snr_db=-7,
        frame={"frame_bytes": 1 if schedule["run_frames"] > 1 else 50, "modulation": "qpsk"},
        schedule=schedule,
    )
    assert beamlink.run_link(setting, sent, out).frames_failed > 0
    assert out.read_bytes() == sent.read_bytes()


def test_one_seed_repeats_20_times_on_any_cores_load_and_buffers(tmp_path):
    sent, out = random_file(tmp_path, 100_000), tmp_path / "out"
    setting = scenario(
        seed=0, snr_db=-8, channel={"fading": "doppler"}, schedule={"retrain_frames": 25}
    )
    cores = sorted(os.sched_getaffinity(0))

    def run(buffer_items, seed=0):
        probe = blocks.file_sink(8, str(tmp_path / "samples"))

        def prepare(flowgraph):
            flowgraph.connect(flowgraph.forward.combine, probe)
            for chain in (flowgraph.forward, flowgraph.reverse) if buffer_items else ():
                for block in (chain.transmitter, chain.weight, chain.medium, chain.combine):
                    block.set_min_output_buffer(buffer_items)
                    block.set_max_output_buffer(buffer_items)

        report = beamlink.run_link(
            setting.updated({"seed": seed}), sent, out, prepare=prepare
        ).as_dict()
        probe.close()
        probe.do_update()
        assert out.read_bytes() == sent.read_bytes()
        return report | {"seconds": 0}, hashlib.sha256((tmp_path / "samples").read_bytes()).digest()

    results = []
    for allowed, hogs in ((cores[:1], 0), (cores[:2], 0), (cores[:1], 1), (cores[:2], 3)):
        os.sched_setaffinity(0, allowed)
        load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(hogs)]
        try:
            results += [run(items) for items in (0, 512, 1536, 20_000, 300_000)]
        finally:
            os.sched_setaffinity(0, cores)
            for process in load:
                process.kill()
                process.wait()
    assert results[0][0]["increments"] > 0
    assert results == [results[0]] * 20
    assert run(0, seed=1)[1] != results[0][1]


def test_every_frame_and_slot_of_a_link_has_one_set_of_weights():
    probes = {}

    def prepare(flowgraph):
        chain = flowgraph.forward
        ends = {"s": [(chain.transmitter, 0)], "y": [(chain.combine, 0)]}
        ends |= {
            "x": [(chain.weight, i) for i in range(2)],
            "r": [(chain.medium, i) for i in range(2)],
        }
        for name, ports in ends.items():
            probes[name] = [blocks.vector_sink_c() for _ in ports]
            for port, sink in zip(ports, probes[name], strict=True):
                flowgraph.connect(port, sink)

    setting = scenario(
        tx=2,
        rx=2,
        method="ievd",
        snr_db=20,
        frame={"frame_bytes": 64, "modulation": "qpsk"},
        schedule={"frames": 30, "retrain_frames": 3},
    )
    assert beamlink.run_link(setting, prepare=prepare).trainings == 10
    s, x, r, y = (np.array([sink.data() for sink in probes[name]]).T for name in "sxry")
    starts = [tag.offset for tag in probes["y"][0].tags() if str(tag.key) == "frame_time"]
    assert len(starts) == 30 + 10 * 4
    for frame in np.split(np.arange(len(s)), starts[1:]):
        for before, after in ((s, x), (r, y)):
            weights = np.linalg.lstsq(before[frame], after[frame], rcond=None)[0]
            assert np.max(np.abs(before[frame] @ weights - after[frame])) < 1e-5


def assert_failed(done, cause, folder):
    assert done.returncode == 1
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path.name for path in folder.iterdir()] == ["sent"]


@pytest.mark.parametrize("method", ["ievd", "mpg"])
def test_a_link_at_minus_40_db_gives_up(tmp_path, method):
    files = ["--send", random_file(tmp_path, 20_000), "--receive", tmp_path / "out"]
    done = command("link", "--snr", -40, "--method", method, *files, "--json")
    assert_failed(done, "finds no path", tmp_path)
    assert json.loads(done.stdout)["bytes_delivered"] == 0


def test_test_data_that_never_arrives_is_a_failure():
    assert command("link", "--snr", -40, "--frames", 5).returncode == 1


@pytest.mark.parametrize("genie", [[], ["--genie"]])
def test_a_step_with_no_rays_gives_up(shared_data, tmp_path, genie):
    rays = shared_data / "rays/ns3-wigig/L-ShapedRoom/Tx0Rx1.txt"
    files = ["--send", random_file(tmp_path, 20_000), "--receive", tmp_path / "out"]
    assert_failed(
        command("link", "--rays", rays, "--step", 180, *files, *genie), "has no rays", tmp_path
    )


def test_a_failed_link_keeps_the_old_file(tmp_path):
    out = tmp_path / "out"
    out.write_text("old")
    report = beamlink.run_link(scenario(schedule={"frames": 3}), random_file(tmp_path, 20_000), out)
    assert "--frames" in report.error
    assert out.read_text() == "old"


def test_a_full_disk_stops_the_link(tmp_path):
    done = command("link", "--send", random_file(tmp_path, 3_000_000), "--receive", "/dev/full")
    assert_failed(done, "No space left", tmp_path)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_the_run_and_leaves_nothing(tmp_path, how):
    words = ["beamlink", "link", "--send", "/dev/zero", "--receive", tmp_path / "out"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: draft_bytes(process.pid, tmp_path))
            process.send_signal(how)
            assert process.wait(60) == 1
        finally:
            process.kill()
        assert process.stderr.read() == "beamlink: interrupted\n"
    assert not list(tmp_path.iterdir())


def test_an_exception_in_a_python_block_ends_the_run(monkeypatch):
    def broken(stations, end):
        raise ZeroDivisionError

    monkeypatch.setitem(beamlink.training.table.TRAININGS, "ievd", broken)
    with pytest.raises(ZeroDivisionError):
        beamlink.run_link(scenario(method="ievd"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --snr loud", "--snr is 'loud'"),
        ("link --snr nan", "--snr is 'nan'"),
        ("link --tx 0", "--tx"),
        ("link --block 0", "--block"),
        ("link --frames 1.5", "whole number"),
        ("link --seed -1", "--seed"),
        ("link --method mgp", "did you mean mpg"),
        ("link --modulation 8psk", "--modulation"),
        ("link --pad 100 --guard 50", "--guard"),
        ("link --send missing", "cannot read missing"),
        ("link --send .", "Is a directory"),
        ("link --send /dev/null --receive no/such/folder", "cannot write no/such/folder"),
        ("link --send /dev/null --receive .", "Is a directory"),
        ("link --receive out", "--send"),
        ("link --rays missing", "cannot read missing"),
        ("link --colour red", "--colour"),
        ("rays /dev/null", "is a device"),
        ("rays \x1b[31m", "\\x1b[31m"),
        ("fly", "no command fly"),
        ("", "a command must come first"),
    ],
)
def test_bad_input_exits_2_with_one_line(tmp_path, words, cause):
    assert_refused(command(*words.split(), cwd=tmp_path), cause)
    assert not list(tmp_path.iterdir())


def test_a_report_can_be_run_again():
    first = report_of(
        "link",
        "--snr",
        "1.5e1",
        "--seed",
        7,
        "--frames",
        70,
        "--fading",
        "block",
        "--method",
        "MPG",
    )
    again = beamlink.run_link(scenario(**first["scenario"])).as_dict()
    assert json.loads(json.dumps(again)) | {"seconds": 0} == first | {"seconds": 0}


def test_the_demo_shows_progress_on_a_terminal_and_then_a_report():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    done = subprocess.run(
        [ROOT / "scripts/run"], stdout=subprocess.PIPE, stderr=terminal, text=True, timeout=300
    )
    os.close(terminal)
    assert b"frames/s" in os.read(screen, 65536)
    os.close(screen)
    assert done.returncode == 0
    for part in ("below the upper bound", "32 slots", "2,000 transmitted", "bit/s"):
        assert part in done.stdout


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_kib(size):
        with open(tmp_path / "sent", "wb") as file:
            file.truncate(size)
        options = [
            "--tx",
            "2",
            "--rx",
            "2",
            "--snr",
            "40",
            "--modulation",
            "64qam",
            "--block",
            "448",
        ]
        words = [
            "beamlink",
            "link",
            *options,
            "--send",
            tmp_path / "sent",
            "--receive",
            "/dev/null",
        ]
        # A child of this process would count this one's memory as its own.
        measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        measure += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        return int(subprocess.check_output([sys.executable, "-c", measure, *words]).split()[-1])

    assert peak_kib(100_000_000) < 1.1 * peak_kib(10_000_000)
