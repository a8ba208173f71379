"""The bridge, met only through its sockets, against the channel's equation."""

import json

import numpy as np
import pytest
import zmq
from gnuradio import beamlink
from gnuradio.beamlink.bridge import Bridge, BridgeSettings
from gnuradio.beamlink.cli import main
from harness import db, delayed, gaussian, scenario, until
from zmq_radio import RunningBridge, free_addresses

ARRAYS = ("--tx", 4, "--rx", 3, "--paths", 3, "--seed", 5)


def origins(rows, port):
    return [row["time"] for row in rows if row["kind"] == "up" and row["port"] == port]


def weights_of(station):
    return np.array(station["weights"]) @ [1, 1j]


class Air:
    """What each station must receive, from the paths, the logged weights and what was sent."""

    def __init__(self, bridge, rows, channels):
        self.rows, self.stacks, self.channels = rows, bridge.stacks, channels
        self.length = max(self.start(name, -1) for name in self.stacks) + max(
            stack.count + 100_000 for lives in self.stacks.values() for stack in lives
        )
        beams = [row for row in rows if row["kind"] == "beams"]
        held = np.searchsorted([row["time"] for row in beams], np.arange(self.length), "right") - 1
        self.weights = {"a": (np.array([weights_of(row["a"]) for row in beams]), held)}
        for user in range(len(channels)):
            own = np.array([weights_of(row["users"][user]) for row in beams])
            self.weights[f"b{user + 1}"] = own, held

    def start(self, name, life):
        # A stack has one clock, so both of its streams must start at the same time.
        assert origins(self.rows, f"{name}_tx") == origins(self.rows, f"{name}_rx")
        return origins(self.rows, f"{name}_tx")[life]

    def sent(self, name):
        stream = np.zeros(self.length, complex)
        for life, stack in enumerate(self.stacks[name]):
            samples = np.concatenate(stack.sent)
            stream[self.start(name, life) :][: len(samples)] = samples
        return stream

    def through(self, user, sender, receiver):
        step, total, sent = self.channels[user].steps[0], 0, self.sent(sender)
        for path, gain in enumerate(step.gains):
            couplings = {}
            for name in (sender, receiver):
                (table, held), rays = (
                    self.weights[name],
                    step.departures if name == "a" else step.arrivals,
                )
                phases = np.pi * rays[path, 1] * np.arange(table.shape[1])
                couplings[name] = (table @ np.exp(1j * phases))[held]
            echo = delayed(couplings[sender] * sent[None], int(step.delays[path]))[0]
            total = total + gain * couplings[receiver] * echo
        return total

    def errors(self, name):
        """What each life of a station received, less the equation."""
        users = range(len(self.channels))
        if name == "a":
            expected = sum(self.through(user, f"b{user + 1}", "a") for user in users)
        else:
            expected = self.through(int(name[1]) - 1, "a", name)
        return [
            np.concatenate(stack.received) - expected[self.start(name, life) :][: stack.count]
            for life, stack in enumerate(self.stacks[name])
        ]


def channels(users):
    return [beamlink.paper_channel(3, 4, 3, seed=5 + user) for user in range(users)]


def test_two_users_get_the_channels_equation_both_ways_through_a_restart_of_each_side(tmp_path):
    with RunningBridge(
        tmp_path, 2, *ARRAYS, "--snr", "none", "--real-time", "--rate", "400k"
    ) as bridge:
        b1 = bridge.join("b1", read=700, lead=2800)
        bridge.start()
        with beamlink.ControlClient(bridge.socket) as control:
            assert control.ask("steer", station="a", azimuth_deg=20, time=5001)["time"] == 5001
            control.ask("steer", station="b2", weights=[[1, 0], [0, 1], [0, 0]], time=7003)
            control.ask("steer", station="a", genie=True, time=9000)
        a, b2 = bridge.join("a", lead=7680), bridge.join("b2", read=1111)
        for stack in (a, b1, b2):
            stack.wait_for(20_000)
        b1.stop()
        b2.wait_for(20_000)
        b1 = bridge.join("b1", read=500)
        b1.wait_for(20_000)
        a.stop()
        a = bridge.join("a", read=3000, lead=3000)
        for stack in (a, b1, b2):
            stack.wait_for(20_000)
        with beamlink.ControlClient(bridge.socket) as control:
            assert control.ask("steer", station="b1", azimuth_deg=0, time=10)["late"]
        report, rows = bridge.finish()
    air = Air(bridge, rows, channels(2))
    assert air.start("a", 1) >= 60_000 and air.start("b1", 1) >= 40_000
    for name in bridge.stacks:
        for error in air.errors(name):
            # The paths' longest delay is 2, and a station has no echo of what came before it.
            assert len(error) >= 20_000 and np.abs(error[2:]).max() < 1e-4
    at = {row["time"]: row for row in rows if row["kind"] == "beams"}
    toward = np.exp(-1j * np.pi * np.sin(np.radians(20)) * np.arange(4)) / 2
    np.testing.assert_allclose(weights_of(at[5001]["a"]), toward, atol=1e-9)
    assert [at[time]["a"]["genie_aided"] for time in (4000, 5001, 9000)] == [True, False, True]
    assert (report["late_commands"], report["bad_frames"]) == (1, 0)
    assert [report["ports"][f"{name}_rx"]["connections"] for name in bridge.stacks] == [2, 2, 1]


def test_the_snr_is_against_the_measured_power_and_a_hung_user_is_left_behind(tmp_path):
    words = ("--snr", 7, "--timeout", 2, "--real-time", "--rate", "2M")
    with RunningBridge(tmp_path, 2, *ARRAYS, *words) as bridge:
        bridge.start()
        a = bridge.join("a", amplitude=0.1, read=8000)
        b1, b2 = (bridge.join(name, amplitude=3, read=8000) for name in ("b1", "b2"))
        b2.wait_for(50_000)
        b2.runs.clear()
        until(
            lambda: (
                {"kind": "stalled", "port": "b2_rx"}
                in ({k: r.get(k) for k in ("kind", "port")} for r in bridge.rows())
            )
        )
        b1.wait_for(50_000)
        b2.runs.set()
        b2.wait_for(400_000)
        a.wait_for(10_000)
        report, rows = bridge.finish()
    assert report["signal_power"] == pytest.approx({"downlink": 0.01, "uplink": 9}, rel=0.03)
    air = Air(bridge, rows, channels(2))
    assert db(np.var(air.errors("b1")[0])) == pytest.approx(-20 - 7, abs=0.2)
    assert db(np.var(air.errors("a")[0][:50_000])) == pytest.approx(db(9) - 7, abs=0.2)
    resumed = {row["port"]: row["time"] for row in rows if row["kind"] == "resumed"}
    assert set(resumed) >= {"b2_rx", "b2_tx"}

    # Its two streams have moved on by the same count, so they are still in step.
    def shift(stream, samples, at):
        spectra = [np.fft.fft(x, 2 ** len(stream).bit_length()) for x in (stream, samples)]
        return np.argmax(np.abs(np.fft.ifft(spectra[0] * spectra[1].conj()))) - at

    at = b2.count - 60_000
    down = shift(air.through(1, "a", "b2"), np.concatenate(b2.received)[at:][:20_000], at)
    up = shift(np.concatenate(a.received), np.concatenate(b2.sent)[at:][:20_000], at)
    assert down > 0 and up + air.start("a", 0) - down in (0, 1, 2)


def test_a_stack_that_returns_on_one_port_before_it_leaves_the_other_starts_in_step():
    a_tx, a_rx, b_tx, b_rx = free_addresses(4)
    settings = BridgeSettings(a_tx=a_tx, a_rx=a_rx, b_tx=b_tx, b_rx=b_rx)
    with Bridge(scenario(), settings, print) as bridge:
        downlink, uplink = bridge._paths.values()
        tx, rx = downlink.transmitters[0], uplink.receivers[0]
        tx._connect(), rx._connect()
        tx.push(np.ones(900, np.complex64))
        rx._go_down(), rx._connect(), tx._go_down(), rx.settle(), tx._connect()
        assert rx.is_up and tx.is_up and rx.time == tx.time + tx.queued == 900


def test_bad_frames_are_refused_and_counted_and_the_good_ones_pass(tmp_path):
    words = ("--tx", 1, "--rx", 1, "--paths", 1, "--snr", "none", "--steering", "fixed")
    good = gaussian(np.random.default_rng(0), 100).astype(np.complex64)
    with (
        RunningBridge(tmp_path, 1, *words, "--output-gain", -20) as bridge,
        zmq.Context() as context,
    ):
        bridge.start()
        with context.socket(zmq.REP) as tx, context.socket(zmq.REQ) as rx:
            tx.rcvtimeo = rx.rcvtimeo = 60_000
            tx.linger = rx.linger = 0
            tx.bind(bridge.ports["a"][0])
            rx.connect(bridge.ports["b1"][1])
            not_finite = np.array([1, np.nan, 1], np.complex64)
            for parts in (
                [b"12345"],
                [good, good],
                [bytes(8 * 300_001)],
                [not_finite],
                [b""],
                [good],
            ):
                tx.recv()
                tx.send_multipart(parts)
            for request in ([b""], [b"1", b"2"]):
                rx.send_multipart(request)
                assert rx.recv() == b""
            received = b""
            while len(received) < 8 * 103:
                rx.send(b"\xff")
                received += rx.recv()
            with beamlink.ControlClient(bridge.socket) as control:
                for fields, cause in (
                    ({"station": "b2", "azimuth_deg": 0}, "one of a, b1"),
                    ({"station": "a"}, "takes one of"),
                    ({"station": "a", "beam": 0}, "stores 0"),
                    ({"station": "a", "weights": [[1, 0], [1, 0]]}, "1 pairs"),
                    ({"station": "a", "azimuth": 3}, "azimuth_deg"),
                    ({"station": "a", "azimuth_deg": 3, "time": -1}, "time"),
                ):
                    with pytest.raises(beamlink.InputError, match=cause):
                        control.ask("steer", **fields)
                assert control.ask("status")["bad_frames"] == 6
        report, _ = bridge.finish()
    gain = beamlink.paper_channel(1, 1, 1).gains_at(0)[0]
    expected = 0.1 * gain * np.concatenate([np.zeros(3), good])
    np.testing.assert_allclose(np.frombuffer(received, np.complex64), expected, atol=1e-6)
    assert [report["ports"][name]["bad_frames"] for name in ("a_tx", "b1_rx")] == [4, 2]


def schedule_of(changes, **own):
    tx, rx = free_addresses(2)
    bridge = Bridge(scenario(**changes), BridgeSettings(a_tx=tx, b_rx=rx, **own), print)
    return bridge._schedule, bridge._channels[0]


def test_the_genie_steers_round_a_blocker_and_beams_found_once_do_not():
    changes = {"channel.rate_hz": 1e6, "channel.blockers": "start_s=0.1,duration_s=1,loss_db=40"}
    changes |= {"channel.angles": "even", "seed": 3}
    (genie, channel), (once, _) = (schedule_of(changes, steering=s) for s in ("genie", "once"))
    powers = np.sort(np.abs(channel.gains_at(0)) ** 2)
    for time, power in ((0, powers[-1]), (500_000, powers[-2])):
        # Even angles are orthogonal, so the best beams take one path with a gain of 64.
        assert db(genie.claim(time, 1)[0].gains[0]) == pytest.approx(db(64 * power), abs=0.2)
    assert db(once.claim(500_000, 1)[0].gains[0]) < db(64 * powers[-1]) - 25


@pytest.mark.parametrize(("limits", "max_deg"), [({}, 1e-6), ({"rx.weights.phase_bits": 3}, 22.6)])
def test_new_beams_keep_the_phase_of_the_old_ones(limits, max_deg):
    changes = {"channel.rate_hz": 1e6, "channel.fading": "doppler", "channel.doppler_hz": 20}
    schedule, channel = schedule_of(changes | limits)
    old = schedule.latest.weights
    for time in range(10_000, 300_000, 10_000):
        new = schedule.claim(time, 1)[0].weights
        taps = [channel.at(time).taps(a, b.conj()) for a, b in (old, new)]
        assert abs(np.angle(np.vdot(*taps), deg=True)) < max_deg
        np.testing.assert_allclose(
            abs(np.vdot(channel.rx_array.constraint.nearest(new[1]), new[1])), 1
        )
        old = new


PORTS = "--a-tx 2000 --b-rx 2001 "


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--a-tx and --b-rx are needed"),
        ("--a-tx 2000", "--a-tx needs --b-rx"),
        ("--a-tx 2000 --b-rx tcp://*:2001", "--allow-remote"),
        ("--a-tx 2000 --b-rx tcp://localhost:2000", "another port has too"),
        ("--a-tx udp://localhost:2000 --b-rx 2001", "tcp://HOST:PORT"),
        ("--a-tx 2000 --b-rx 2001,2002,2003,2004 --b-rx 2005", "at most 4 users"),
        (PORTS + "--a-rx 2002 --b-tx 2003,2004", "the same number of users"),
        (PORTS + "--user 2:seed=1", "N from 1 to 1"),
        (PORTS + "--user 1:tx.elements=4", "only channel.*, rx.* and seed can differ"),
        (PORTS + "--user 1:channel.pathz=4", "did you mean paths"),
        (PORTS + "--user 1:channel.rate_hz=4M", "one --rate"),
        (PORTS + "--signal-power 0", "above 0"),
        (PORTS + "--b-azimuth 1,2", "one for each user"),
        (PORTS + "--method ievb", "did you mean ievd"),
        (PORTS + "--modulation qpsk", "unrecognized"),
    ],
)
def test_bad_options_are_named_before_any_socket_opens(words, cause, capsys, monkeypatch):
    monkeypatch.setattr(Bridge, "__enter__", None)
    assert main(["bridge", *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_port_in_use_fails_and_a_duration_ends_the_run(capsys):
    tx, rx = free_addresses(2)
    words = ["bridge", "--a-tx", tx, "--b-rx", rx, "--duration", "0", "--json"]
    with zmq.Context() as context, context.socket(zmq.REP) as other:
        other.bind(rx)
        assert main(words) == 1
    assert "in use" in capsys.readouterr().err
    assert main([*words, "--steering", "fixed", "--method", "mpg"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["rate_hz"] == 23.04e6 and "--method has no effect" in err
