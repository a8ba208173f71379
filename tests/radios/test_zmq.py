"""The emulator as a service, and stations in their own processes. All on loopback."""

import contextlib
import hashlib
import itertools
import json
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import zmq
from gnuradio import beamlink
from gnuradio.beamlink.link import media
from gnuradio.beamlink.link.peer import remote_b
from gnuradio.beamlink.link.remote_station import run_station_b
from gnuradio.beamlink.radios.zmq import wire
from gnuradio.beamlink.radios.zmq.radio import RemoteEmulator
from gnuradio.beamlink.radios.zmq.settings import RemoteSettings, ServiceSettings
from harness import (
    ROOT,
    assert_refused,
    command,
    delayed,
    draft_bytes,
    frame_tags,
    gaussian,
    paper_matrices,
    scenario,
    through,
    until,
)

SMALL = ["--tx", 2, "--rx", 3, "--snr", 20, "--seed", 3]
SMALL_SCENARIO = scenario(tx=2, rx=3, snr_db=20, seed=3, radio="zmq")
MALFORMED = [
    [b"\xff\xfe"],
    [b"[1, 2]"],
    [b"{}"],
    [b"[" * 50_000],
    [b'{"kind": 7}'],
    [b'{"kind": "dance"}', b"x"],
    [pickle.dumps({"kind": "hello"})],
    [b'{"kind": "hello"}'],
    [b'{"kind": "hello", "protocol": 1, "sends": [[]], "radio": 1}'],
    [b'{"kind": "hello", "protocol": 1, "sends": ["forward"], "scenario": 5}'],
    [b'{"kind": "change", "at": 1e400}'],
    [b'{"kind": "samples", "direction": {}, "number": 0}', b"\0" * 16],
]


class Processes(contextlib.ExitStack):
    def start(self, *words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = self.enter_context(
            subprocess.Popen(["beamlink", *map(str, words), "--json"], **pipes)
        )
        self.callback(process.kill)
        return process

    def emulator(self, options, listen=0):
        process = self.start("emulator", *options, "--listen", listen, "--control", 0)
        addresses = json.loads(process.stdout.readline())
        process.samples, process.control = addresses["samples"], addresses["control"]
        return process

    def station(self, name, emulator, peer, *options):
        addresses = ["--emulator", emulator.samples, "--peer", peer]
        process = self.start("link", "--radio", "zmq", "--station", name, *addresses, *options)
        process.address = peer or process.stderr.readline().split()[-1]
        return process


@pytest.fixture
def processes():
    with Processes() as started:
        yield started


@pytest.fixture(scope="module")
def shared_service():
    with Processes() as started:
        yield started.emulator(SMALL)


@pytest.fixture
def small_service(shared_service, connect):
    """With no session left from an earlier test."""
    client = connect(shared_service.samples)
    until(lambda: client.hello()["kind"] == "welcome")
    client.leave()
    return shared_service


class Client:
    """Written from docs/zeromq.md."""

    def __init__(self, address, kind=zmq.DEALER):
        self.socket = zmq.Context.instance().socket(kind)
        self.socket.rcvtimeo, self.socket.linger = 60_000, 0
        self.socket.connect(address)
        self.sent = self.received = 0

    def send(self, *raw, **header):
        self.socket.send_multipart([json.dumps(header).encode(), *raw])

    def reply(self, skip=("taken", "pong")):
        while True:
            first, *raw = self.socket.recv_multipart()
            if (header := json.loads(first))["kind"] not in skip:
                return header | {"raw": raw}

    def ask(self, *raw, **header):
        self.send(*raw, **header)
        return self.reply()

    def hello(self, direction="forward", **more):
        return self.ask(kind="hello", protocol=1, sends=[direction], hears=[direction], **more)

    def put(self, x, tags=(), direction="forward"):
        data = x.T.astype("<c8").tobytes()
        self.send(data, kind="samples", direction=direction, number=self.sent, tags=tags)
        self.sent += 1

    def get(self, elements=3):
        reply = self.reply()
        assert (reply["kind"], reply["number"]) == ("samples", self.received), reply
        self.received += 1
        self.send(kind="taken", direction=reply["direction"], count=self.received)
        self.tags = reply["tags"]
        return np.frombuffer(reply["raw"][0], "<c8").reshape(-1, elements).T

    def cross(self, x, cuts=()):
        pieces = np.split(x, cuts, axis=1)
        for piece in pieces:
            self.put(piece)
        return np.hstack([self.get() for _ in pieces])

    def leave(self):
        self.send(kind="bye")
        assert self.ask(kind="ping")["cause"] == "stranger"


@pytest.fixture
def connect():
    clients = []

    def client(address, kind=zmq.DEALER):
        clients.append(Client(address, kind))
        return clients[-1]

    yield client
    for each in clients:
        each.socket.close()


def random_file(folder, size):
    path = folder / "sent"
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return path


def result(process):
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    return json.loads(out)


def failure(process, status=1):
    _, err = process.communicate(timeout=200)
    assert process.returncode == status, err
    [line] = err.splitlines()
    return line


def timeless(report):
    report = json.loads(json.dumps(report))
    del report["seconds"], report["scenario"]["radio"]
    return report


def small_emulator(reverse=False):
    channel = SMALL_SCENARIO.channel.build(2, 3, 3)
    return beamlink.channel_emulator(channel, 20, 3, reverse)


@pytest.mark.parametrize(
    "more",
    [
        "snr_db: 9, method: mpg, channel: {fading: block}",
        "snr_db: 12, impairments: all, frame: 16qam",
    ],
)
def test_three_processes_report_what_one_does(processes, tmp_path, more):
    sent, out, setting = random_file(tmp_path, 200_000), tmp_path / "out", tmp_path / "s.yaml"
    setting.write_text(f"{{tx: 4, rx: 3, form: elements, {more}}}")
    emulator = processes.emulator([setting])
    b = processes.station("b", emulator, 0, setting, "--receive", out)
    a = processes.station("a", emulator, b.address, setting, "--send", sent)
    alone = timeless(beamlink.run_link(beamlink.load_scenario(setting), sent).as_dict())
    assert alone["frames_failed"] > 0
    assert timeless(result(a)) == alone
    assert out.read_bytes() == sent.read_bytes()
    assert result(b)["sha256"] == hashlib.sha256(sent.read_bytes()).hexdigest()

    # The same service, next for both stations in one process.
    out.unlink()
    options = ["--radio", "zmq", "--emulator", emulator.samples, "--send", sent, "--receive", out]
    options += ["--record", tmp_path / "run"]
    assert timeless(result(processes.start("link", setting, *options))) == alone
    assert out.read_bytes() == sent.read_bytes()
    out.unlink()
    beamlink.decode_recording(tmp_path / "run", out)
    assert out.read_bytes() == sent.read_bytes()
    emulator.terminate()
    assert emulator.wait(60) == 0


@contextlib.contextmanager
def station_b(emulator, setting, out=None):
    """Station B in a thread. Gives A's settings, and a list that gets B's result."""
    addresses, outcome = [], []
    remote = RemoteSettings("b", emulator.samples, "0")

    def run():
        try:
            outcome.append(run_station_b(setting, out, remote, addresses.append))
        except Exception as error:
            outcome.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    until(lambda: addresses)
    yield remote.updated({"station": "a", "peer_address": addresses[0]}), outcome
    thread.join(120)


def test_vector_streams_the_fft_form_and_true_taps_cross_too(processes, tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(
        "{tx: 17, rx: 2, true_taps: true, channel: {paths: 60}, frame: {pad: 64, block: 128},"
        " schedule: {frames: 40}, form: elements}"
    )
    emulator, setting = processes.emulator([path]), beamlink.load_scenario(path)
    alone = timeless(beamlink.run_link(setting).as_dict())
    assert alone["emulator_form"] == "fft"
    setting = setting.updated({"radio": "zmq"})
    with station_b(emulator, setting) as (remote, _):
        assert timeless(beamlink.run_link(setting, remote=remote).as_dict()) == alone


def test_the_counters_of_both_stations_are_added(small_service, monkeypatch, tmp_path):
    class Counting(RemoteEmulator):
        def __init__(self, flowgraph, plan, stations, remote):
            super().__init__(flowgraph, plan, stations, remote)
            self.counters = lambda: {"both": 1, **dict.fromkeys(stations, 5)}

    monkeypatch.setitem(media.MEDIA, "zmq", Counting)
    sent, out, flowgraphs = random_file(tmp_path, 0), tmp_path / "out", []
    with station_b(small_service, SMALL_SCENARIO, out) as (remote, _):
        report = beamlink.run_link(SMALL_SCENARIO, sent, prepare=flowgraphs.append, remote=remote)
        assert (report.error, out.read_bytes()) == (None, b"")
    assert flowgraphs[0].counters() == {"both": 2, "a": 5, "b": 5}


@pytest.mark.parametrize("fault", ["digest", "budget"])
def test_no_file_appears_unless_both_stations_agree(small_service, monkeypatch, tmp_path, fault):
    sent, out, setting = random_file(tmp_path, 100_000), tmp_path / "out", SMALL_SCENARIO
    if fault == "digest":
        confirm = remote_b.confirm
        monkeypatch.setattr(remote_b, "confirm", lambda peer, _: confirm(peer, "0" * 64))
    else:
        setting = setting.updated({"schedule": {"frames": 70}})
    with station_b(small_service, SMALL_SCENARIO, out) as (remote, outcome):
        report = beamlink.run_link(setting, sent, remote=remote)
    cause = {"digest": "SHA-256", "budget": "more than the 70 frames"}[fault]
    assert cause in report.error
    assert cause in str(outcome[0])
    assert list(tmp_path.iterdir()) == [sent]


@pytest.mark.parametrize("victim", ["emulator", "a", "b"])
def test_a_process_is_killed_and_restarted(processes, tmp_path, victim):
    sent, out, timeout_s = tmp_path / "sent", tmp_path / "out", 5
    with sent.open("wb") as file:
        file.truncate(1 << 30)
    options = [*SMALL, "--timeout", timeout_s]
    emulator = processes.emulator(SMALL)
    b = processes.station("b", emulator, 0, *options, "--receive", out)
    a = processes.station("a", emulator, b.address, *options, "--send", sent)
    until(lambda: draft_bytes(b.pid, tmp_path))

    running = {"emulator": emulator, "a": a, "b": b}
    running.pop(victim).kill()
    killed = time.monotonic()
    {"emulator": emulator, "a": a, "b": b}[victim].wait()
    sent.unlink()
    random_file(tmp_path, 50_000)
    if victim == "emulator":
        emulator = processes.emulator(SMALL, emulator.samples)
    elif victim == "b":
        b = processes.station("b", emulator, b.address, *options, "--receive", out)
    else:
        a = processes.station("a", emulator, b.address, *options, "--send", sent)
    running.pop("emulator", None)
    for survivor in running.values():
        line = failure(survivor)
        assert any(
            cause in line for cause in ("silent", "restarted", "has gone", "lost", "left")
        ), line
    # The margin is for a loaded machine.
    assert time.monotonic() - killed < timeout_s + 30
    assert not out.exists()

    # The restarted process serves the next transfer.
    if victim != "b":
        b = processes.station("b", emulator, b.address, *options, "--receive", out)
    if victim != "a":
        a = processes.station("a", emulator, b.address, *options, "--send", sent)
    assert result(a)["sha256"] == result(b)["sha256"]
    assert out.read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(
    ("sign", "cause"),
    [(signal.SIGSTOP, "station A has been silent for 4 s"), (signal.SIGTERM, "link: interrupted")],
)
def test_b_outlives_an_a_that_hangs_or_is_interrupted(
    processes, small_service, tmp_path, sign, cause
):
    sent = tmp_path / "sent"
    with sent.open("wb") as file:
        file.truncate(1 << 30)
    b = processes.station(
        "b", small_service, 0, *SMALL, "--timeout", 4, "--receive", tmp_path / "out"
    )
    a = processes.station("a", small_service, b.address, *SMALL, "--send", sent)
    until(lambda: draft_bytes(b.pid, tmp_path))
    a.send_signal(sign)
    assert cause in failure(b)
    assert list(tmp_path.iterdir()) == [sent]


def test_a_hello_names_what_differs(small_service, connect, tmp_path):
    other = SMALL_SCENARIO.updated({"frame": {"pad": 9}})
    with (
        station_b(small_service, SMALL_SCENARIO, tmp_path / "out") as (remote, outcome),
        pytest.raises(beamlink.InputError, match="pad is 9 at station A, but 8 at station B"),
    ):
        beamlink.run_link(other, __file__, remote=remote)
    assert isinstance(outcome[0], beamlink.InputError)
    assert not list(tmp_path.iterdir())
    with pytest.raises(beamlink.InputError, match="pad is 9 at the station, but 8 at the emulator"):
        beamlink.run_link(other, remote=remote.updated({"station": None}))
    assert "version is 0.0" in connect(small_service.samples).hello(version="0.0")["error"]


def test_silence_and_bad_options_fail_clearly():
    assert ServiceSettings().listen_address.startswith("tcp://127.0.0.1:")
    assert ServiceSettings().control_address.startswith("tcp://127.0.0.1:")
    assert RemoteSettings().peer_address.startswith("tcp://127.0.0.1:")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        port = mute.getsockname()[1]
        remote = RemoteSettings(None, port, port, timeout_s=1, wait_s=1)
        with pytest.raises(
            beamlink.RunError, match=f"emulator at .*:{port} did not answer for 1 s"
        ):
            beamlink.run_link(SMALL_SCENARIO, remote=remote)
        with pytest.raises(beamlink.RunError, match="cannot listen at .* in use"):
            run_station_b(SMALL_SCENARIO, None, remote.updated({"station": "b"}))
        with pytest.raises(beamlink.RunError, match="station A did not call .* within 1 s"):
            run_station_b(SMALL_SCENARIO, None, remote.updated({"station": "b", "peer_address": 0}))
        with pytest.raises(beamlink.InputError, match="--station needs a --radio"):
            beamlink.run_link(remote=remote.updated({"station": "a"}))
    assert_refused(command("emulator", "--listen", 70000, "--control", 0), "--listen is '70000'")


def test_malformed_messages_stop_neither_the_service_nor_a_link(small_service, connect, tmp_path):
    def pester(address, max_bytes=None):
        client = connect(address)
        for frames in MALFORMED:
            client.socket.send_multipart(frames)
            assert client.reply()["kind"] == "error"
        if max_bytes:
            cut_off = client.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            client.socket.send(b" " * (max_bytes + 1))
            assert cut_off.poll(60_000)
            client.socket.disable_monitor()
            cut_off.close()

    def pester_all(*_):
        pester(small_service.samples, 1 << 20)
        pester(small_service.control, 1 << 16)
        pester(remote.peer_address)

    def prepare(flowgraph):
        # The link stands still at its first arrival until the strangers are done.
        take = flowgraph.peer._take_digest
        flowgraph.peer._take_digest = lambda digest: (next(once, None), take(digest))

    once = map(pester_all, [0])
    sent, out = random_file(tmp_path, 300_000), tmp_path / "out"
    with station_b(small_service, SMALL_SCENARIO, out) as (remote, _):
        pester_all()
        assert beamlink.run_link(SMALL_SCENARIO, sent, prepare=prepare, remote=remote).error is None
    assert next(once, "spent") == "spent"
    assert out.read_bytes() == sent.read_bytes()


def test_a_clients_own_mistakes_have_no_effect(small_service, connect):
    client, control = connect(small_service.samples), connect(small_service.control, zmq.REQ)
    assert client.hello()["kind"] == "welcome"
    assert connect(small_service.samples).hello()["cause"] == "busy"
    good, row = {"kind": "samples", "direction": "forward", "number": 0}, b"\0" * 16
    for raw, change in [
        ([], {}),
        ([b""], {}),
        ([row[1:]], {}),
        ([row, row], {}),
        ([row * 50_000], {}),
        ([row], {"number": 1}),
        ([row], {"direction": "reverse"}),
        ([row], {"tags": [[1, "frame_time", 0]]}),
        ([row], {"tags": [[0, "frame_time", -1]]}),
        ([row], {"tags": [[0, [], 1]]}),
        ([], {"kind": "taken", "count": 1}),
    ]:
        assert client.ask(*raw, **good | change)["cause"] == "malformed"
    for change in [
        {},
        {"snr_db": "loud"},
        {"snr_db": float("nan")},
        {"rays": "trace.json"},
        {"paths": []},
        {"paths": 3},
        {"paths": [{"omega_tx": 2}], "snr_db": 0},
        {"blockers": [{"path": 9}], "snr_db": 0},
        {"blockers": [{"loss_db": -1}]},
    ]:
        assert control.ask(kind="change", at=0, **change)["cause"] == "malformed"
    x = gaussian(np.random.default_rng(0), 2, 500)
    assert np.array_equal(client.cross(x), through(small_emulator(), x))
    client.leave()


def test_tags_set_the_time_in_the_reverse_direction_too(small_service, connect):
    client, x = connect(small_service.samples), gaussian(np.random.default_rng(1), 3, 900)
    client.hello("reverse")
    tags = [[100, "frame_time", 10**12], [100, "frame_length", 700]]
    client.put(x[:, :300], tags, "reverse")
    client.put(x[:, 300:], [], "reverse")
    client.send(kind="end", direction="reverse")
    first = client.get(2)
    assert client.tags == tags
    expected = through(small_emulator(reverse=True), x, frame_tags(100, 10**12, 700))
    assert np.array_equal(np.hstack([first, client.get(2)]), expected)
    assert client.reply()["kind"] == "end"
    client.leave()


def test_a_receiver_that_takes_nothing_holds_the_sender_back(small_service, connect):
    sender, receiver = connect(small_service.samples), connect(small_service.samples)
    welcome = sender.ask(kind="hello", protocol=1, sends=["forward"])
    receiver.ask(kind="hello", protocol=1, hears=["forward"])
    x, taken = np.ones((2, welcome["max_samples"])), 0
    while sender.sent < 200 and (sender.sent - taken < 16 or sender.socket.poll(1000)):
        if sender.sent - taken < 16:
            sender.put(x)
        else:
            taken = sender.reply(skip=())["count"]
    assert sender.sent < 60
    assert all(receiver.get().shape == (3, x.shape[1]) for _ in range(sender.sent))
    sender.leave()
    assert receiver.reply()["cause"] == "ended"


def test_changes_land_on_their_samples(small_service, connect):
    x = gaussian(np.random.default_rng(2), 2, 4000)
    gains, delays, tx, rx = np.array([1, 0.1j]), [0, 900], [0.5, -0.3], [0.1, 0.8]
    paths = [
        {"omega_tx": tx[0], "omega_rx": rx[0]},
        {
            "gain_db": -20,
            "phase_deg": 90,
            "delay_samples": 900,
            "omega_tx": tx[1],
            "omega_rx": rx[1],
        },
    ]
    control, runs = connect(small_service.control, zmq.REQ), []
    for cuts in ([], [1, 1000, 1001, 1700]):
        client = connect(small_service.samples)
        client.hello()
        early = client.cross(x[:, :100])
        assert control.ask(kind="status")["time"] == 100
        assert control.ask(kind="change", at=99, snr_db=0)["cause"] == "past"
        for at, change in [
            (100, {"snr_db": 20}),
            (777, {"snr_db": None}),
            (1101, {"paths": paths}),
            (3001, {"blockers": [{"loss_db": 40}]}),
            (3500, {"blockers": []}),
        ]:
            assert control.ask(kind="change", at=at, **change)["kind"] == "changed"
        assert "order" in control.ask(kind="change", at=2999, snr_db=0)["error"]
        runs.append(np.hstack([early, client.cross(x[:, 100:], cuts)]))
        client.leave()
    y = runs[0]
    assert np.array_equal(y, runs[1])

    assert np.array_equal(y[:, :777], through(small_emulator(), x)[:, :777])
    quiet = through(beamlink.channel_emulator(SMALL_SCENARIO.channel.build(2, 3, 3)), x)
    assert np.array_equal(y[:, 777:1101], quiet[:, 777:1101])
    direct, echo = (
        matrix @ delayed(x, delay)
        for matrix, delay in zip(paper_matrices(gains, tx, rx, 2, 3), delays, strict=True)
    )
    for span in (slice(1101, 3001), slice(3500, None)):
        assert np.allclose(y[:, span], (direct + echo)[:, span], atol=1e-4)
    assert np.allclose(y[:, 3001:3500], (direct / 100 + echo)[:, 3001:3500], atol=1e-4)


def test_the_example_client(small_service, connect):
    paths = [{"delay_samples": 3}, {"delay_samples": 11, "gain_db": -6}]
    control = connect(small_service.control)
    assert control.ask(kind="status")["clients"] == 0
    control.ask(kind="change", at=0, snr_db=None, paths=paths)
    example = [sys.executable, ROOT / "examples/zmq_client.py", small_service.samples]
    lines = subprocess.check_output(example, text=True, timeout=100).splitlines()
    assert [(line.split()[1], round(float(line.split()[2]), 1)) for line in lines] == [
        ("3:", 0),
        ("11:", -6),
    ]


def test_every_kind_of_value_crosses_the_control_link():
    arrays = {"c": np.array([1j, 2]), "f": np.array([np.nan, 0.5]), "u": np.array([2**40])}
    plain = {"kind": "x", "yes": True, "n": -3, "inf": -np.inf, "data": b"\0\xff", "in": {"a": 1.5}}
    value = beamlink.from_message(beamlink.to_message(plain | arrays))
    back = wire.unpack_value(wire.Parcel.read(wire.pack_value("message", value).frames()))
    assert {key: (type(back[key]), back[key]) for key in plain} == {
        key: (type(item), item) for key, item in plain.items()
    }
    assert all(np.array_equal(back[key], arrays[key], equal_nan=True) for key in arrays)
    for bad, raw in itertools.product([None, [], {"c32": 0}, {"obj": 0}, 2**70], [(), (b"abc",)]):
        with pytest.raises(wire.WireError):
            wire.unpack_value(wire.parcel("message", *raw, value=bad))
