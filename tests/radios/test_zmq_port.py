"""Stations that come and go on the emulator service. All over ipc:// in the test's own folder."""

import json
import math
import signal
import time
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr, pdu
from gnuradio.beamlink.radios.zmq.port import emulator_port
from gnuradio.beamlink.radios.zmq.settings import RemoteSettings
from harness import assert_refused, command, gaussian, paper_matrices, until
from test_zmq import Client, Processes

RATE = 100e3


@pytest.fixture
def start(tmp_path_factory):
    """Starts an emulator of one path, broadside at both ends, and gives the process."""
    folder = tmp_path_factory.mktemp("ipc")
    (folder / "rays.csv").write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,0,0\n")
    with Processes() as processes:

        def emulator(*more):
            words = ["--tx", 2, "--rx", 3, "--rate", RATE, "--rays", folder / "rays.csv", *more]
            places = ["--listen", f"ipc://{folder}/s", "--control", f"ipc://{folder}/c"]
            process = processes.start("emulator", "--snr", "none", *words, *places)
            process.address = json.loads(process.stdout.readline())["samples"]
            process.remote = RemoteSettings(emulator_address=process.address, timeout_s=5)
            return process

        yield emulator


class Station:
    """A port in a running flowgraph."""

    def __init__(self, name, remote, **place):
        elements, far = (2, 3) if name == "a" else (3, 2)
        self.port = port = emulator_port(name, elements, far, remote, symbol_rate_hz=RATE, **place)
        self.graph = gr.top_block()
        port.attach(self.graph)
        kind = gr.types.complex_t
        self.feeds = [pdu.pdu_to_tagged_stream(kind, "frame_length") for _ in range(elements)]
        self.records = [blocks.vector_sink_c() for _ in range(elements)]
        for index in range(elements):
            self.feeds[index].set_min_output_buffer(0, 1 << 16)
            self.graph.connect(self.feeds[index], (port.sink, index))
            self.graph.connect((port.source, index), self.records[index])

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.port.close()
        self.graph.wait()

    def send(self, at, values):
        tags = pmt.dict_add(pmt.make_dict(), pmt.intern("frame_time"), pmt.from_uint64(at))
        for feed, row in zip(self.feeds, values, strict=True):
            message = pmt.cons(tags, pmt.init_c32vector(len(row), list(row)))
            feed.to_basic_block()._post(pmt.intern("pdus"), message)

    def promise(self, at):
        self.send(at - 1, np.zeros((len(self.feeds), 1)))

    def bursts(self):
        """Each burst's samples, by its time."""
        rows = [record.data() for record in self.records]
        data = np.array([row[: min(map(len, rows))] for row in rows])
        tags = [tag for tag in self.records[0].tags() if str(tag.key) == "frame_time"]
        ends = [tag.offset for tag in tags[1:]] + [None]
        return {
            pmt.to_uint64(tag.value): data[:, tag.offset : end]
            for tag, end in zip(tags, ends, strict=False)
        }

    def between(self, start, end):
        """[elements, time], with zeros where nothing came."""
        self.wait_until(end)
        found = np.zeros((len(self.records), end), complex)
        for at, x in self.bursts().items():
            found[:, at : at + x.shape[1]] = x[:, : max(end - at, 0)]
        return found[:, start:]

    def wait_until(self, time):
        # A burst's tag may show before the other elements' sinks have its samples.
        until(lambda: any(x.size and at + x.shape[1] >= time for at, x in self.bursts().items()))


def test_bursts_cross_between_clocks_that_start_when_each_station_comes(start):
    emulator, rng = start(), np.random.default_rng(0)
    [matrix] = paper_matrices([1], [0], [0], 2, 3)
    with Station("b", emulator.remote) as b:
        before = time.monotonic()
        b.promise(40_000)
        b.wait_until(40_000)
        assert time.monotonic() - before > 40_000 / (2 * RATE)
        for _ in range(2):
            with Station("a", emulator.remote) as a:
                origin = a.port.origin
                assert origin >= max(b.bursts())
                x, y = gaussian(rng, 2, 30_000), gaussian(rng, 3, 500)
                a.send(100, x)
                b.send(origin + 31_000, y)
                b.wait_until(origin + 30_100)
                a.wait_until(31_500)
                np.testing.assert_allclose(b.bursts()[origin + 100], matrix @ x, atol=1e-4)
                np.testing.assert_allclose(a.bursts()[31_000], matrix.T @ y, atol=1e-4)
                assert a.port.failure() is None
            b.promise(origin + 35_000)
            b.wait_until(origin + 35_000)
        emulator.kill()
        until(b.port.failure)
        assert "emulator" in str(b.port.failure())


def test_a_station_that_dies_in_mid_burst_holds_nobody_up(start):
    emulator = start()
    with Station("b", emulator.remote) as b:
        a = Client(emulator.address)
        assert a.ask(kind="hello", protocol=1, station="a")["origin"] == 0
        a.put(np.ones((2, 300)), [[0, "frame_time", 50], [0, "frame_length", 9000]])
        b.promise(5000)
        until(lambda: b.records[0].data())
        # While A is there, B waits for it, and no second A is let in.
        second = Client(emulator.address)
        assert second.ask(kind="hello", protocol=1, station="a")["cause"] == "busy"
        assert list(b.bursts()) == [50]
        a.socket.close()
        b.wait_until(5000)
        assert b.bursts()[50].shape == (3, 300)
        assert second.ask(kind="hello", protocol=1, station="a")["origin"] >= 5000
        second.socket.close()


def test_a_newcomer_gets_the_rest_of_a_burst_that_is_under_way(start):
    emulator = start()
    a = Client(emulator.address)
    a.ask(kind="hello", protocol=1, station="a")
    a.put(np.ones((2, 300)), [[0, "frame_time", 0], [0, "frame_length", 1000]])
    a.get(2)
    with Station("b", emulator.remote) as b:
        a.put(np.ones((2, 700)))
        left = 1000 - b.port.origin
        b.wait_until(left)
        assert {at: x.shape[1] for at, x in b.bursts().items()} == {0: left}
        assert pmt.to_long(b.records[0].tags()[-1].value) == left
    a.socket.close()


def test_an_access_point_receives_its_users_sum_and_one_noise(start, tmp_path):
    (tmp_path / "rays.csv").write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,30,0\n")
    users = f"snr_db=40;snr_db=34,channel.rays={tmp_path}/rays.csv;snr_db=40"
    emulator, rng = start("--users", users), np.random.default_rng(1)
    straight, aside = (paper_matrices([1], [omega], [0], 2, 3)[0] for omega in (0, -0.5))
    x, y, z = (gaussian(rng, *shape) for shape in ((2, 3000), (3, 4000), (3, 4000)))

    def noise_db(got, expected):
        return 10 * np.log10(np.mean(np.abs(got - expected) ** 2))

    # The third user never comes.
    with (
        Station("a", emulator.remote, users=3) as a,
        Station("b", emulator.remote, user=1, users=3) as one,
    ):
        with Station("b", emulator.remote, user=2, users=3) as two:
            a.send(0, x)
            a.promise(20_000)
            one.send(5000, y)
            two.send(7000, z)
            one.promise(20_000)
            assert noise_db(one.between(0, 3000), straight @ x) == pytest.approx(-40, abs=0.3)
            assert noise_db(two.between(0, 3000), aside @ x) == pytest.approx(-34, abs=0.3)
            both = np.pad(straight.T @ y, ((0, 0), (0, 2000)))
            both[:, 2000:] += 10 ** (-6 / 20) * aside.T @ z
            got = a.between(5000, 11_000)
            for part in np.split(np.arange(6000), 3):
                assert noise_db(got[:, part], both[:, part]) == pytest.approx(-40, abs=0.3)
            # The second user has promised nothing later, and holds time up until it leaves.
            assert max(a.bursts()) < 11_000
            with pytest.raises(beamlink.RunError, match="another process is user 2"):
                remote = replace(emulator.remote, timeout_s=1, wait_s=math.inf)
                emulator_port("b", 3, 2, remote, user=2, users=3)
        a.wait_until(20_000)
        with Station("b", emulator.remote, user=2, users=3) as two:
            two.send(0, z)
            one.promise(two.port.origin + 5000)
            got = a.between(two.port.origin, two.port.origin + 4000)
            assert noise_db(got, 10 ** (-6 / 20) * aside.T @ z) == pytest.approx(-40, abs=0.3)
    for place, cause in (
        ({"users": 2}, "--users is 2 at the station, but 3"),
        ({"user": 4, "users": 3}, "needs a --user from 1 to 3"),
    ):
        with pytest.raises(beamlink.InputError, match=cause):
            emulator_port("b", 3, 2, emulator.remote, **place)


def test_a_change_names_its_user_and_moves_that_one_alone(start):
    emulator = start("--users", "snr_db=60;snr_db=60")
    control = Client(emulator.address[:-1] + "c")
    assert "needs a 'user' from 1 to 2" in control.ask(kind="change", at=0, snr_db=40)["error"]
    assert "share the access" in control.ask(kind="change", at=0, user=1, snr_db=None)["error"]
    assert control.ask(kind="change", at=1500, user=2, snr_db=40)["kind"] == "changed"
    control.socket.close()
    with (
        Station("a", emulator.remote, users=2) as a,
        Station("b", emulator.remote, user=1, users=2) as one,
        Station("b", emulator.remote, user=2, users=2) as two,
    ):
        two.send(1000, np.ones((3, 1000)))
        one.send(2000, np.ones((3, 500)))
        two.promise(3000)
        levels = np.abs(a.between(1000, 2500)).reshape(2, 3, 500).mean(axis=(0, 2))
    np.testing.assert_allclose(levels, [3, 0.3, 3], rtol=0.01)


def test_the_emulator_gives_each_port_its_impairments(start):
    remote = start("--carrier-offset", 0.01).remote
    with Station("a", remote) as a, Station("b", remote) as b:
        a.send(0, np.ones((2, 2000)))
        b.wait_until(1900)
        tone = b.bursts()[0][0, 100:1900]
    cycles_a_symbol = 2 * np.angle(np.vdot(tone[:-1], tone[1:])) / (2 * np.pi)
    assert cycles_a_symbol == pytest.approx(-0.01, rel=1e-3)


def test_real_time_holds_samples_back_and_says_when_they_are_late(start):
    emulator = start("--real-time")
    with Station("a", emulator.remote) as a, Station("b", emulator.remote) as b:
        before = time.monotonic()
        a.promise(60_000)
        b.wait_until(60_000)
        assert time.monotonic() - before > 0.3
        time.sleep(0.7)
        a.promise(61_000)
        b.wait_until(61_000)
    emulator.send_signal(signal.SIGTERM)
    assert "% of real time; lower --rate" in emulator.communicate(timeout=60)[1]
    assert emulator.returncode == 0


def test_misfits_and_addresses_in_use_are_named(start, tmp_path):
    emulator = start()
    with pytest.raises(beamlink.InputError, match="--rx is 4 at the station, but 3 at the emul"):
        emulator_port("b", 4, 2, emulator.remote)
    with pytest.raises(beamlink.InputError, match="--rate is 1000000.0 at the station"):
        emulator_port("a", 2, 3, emulator.remote, symbol_rate_hz=1e6)
    done = command("emulator", "--listen", emulator.address, "--control", 0)
    assert (done.returncode, "in use" in done.stderr) == (1, True)
    (tmp_path / "notes").write_text("mine")
    done = command("emulator", "--listen", f"ipc://{tmp_path}/notes", "--control", 0)
    assert_refused(done, "is no socket")
    assert (tmp_path / "notes").read_text() == "mine"
