"""The software USRP's air across processes. Each test has a network namespace of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.common.errors import InputError, RunError
from gnuradio.beamlink.radios.usrp.port import usrp_port
from gnuradio.beamlink.radios.usrp.settings import UsrpSettings
from gnuradio.beamlink.radios.usrp.soft import SoftAir, SoftScene
from harness import assert_refused, command
from test_usrp_device import (
    DELAYS,
    GAINS,
    OMEGA_RX,
    OMEGA_TX,
    RATE,
    Bench,
    burst,
    isolated,
    taps,
    through,
    wait_for,
)
from test_zmq import Processes


def open_station(name, air, elements, rate=RATE, more="", **place):
    device = f"type=beamlink_soft,buffer_s=2,air={air},{more}"
    settings = UsrpSettings(device, device, frequency_hz=2.4e9, tx_gain_db=20)
    return usrp_port(name, elements, settings, rate, **place).radio


def station_a(air):
    """Sends one burst, says when and through what chains, and waits to be killed."""
    radio = open_station("a", air, 2)
    bench = Bench({"a": radio})
    for feed in bench.feeds["a"]:
        feed.set_min_output_buffer(0, 1 << 16)
    with bench:
        start = bench.soon()
        bench.send("a", start, burst(2, 8000))
        print(json.dumps([start, radio.truth().tx_gains.view(float).tolist()]), flush=True)
        signal.pause()


@isolated
def test_a_station_is_killed_and_another_takes_its_place():
    name = f"test-{os.getpid()}"
    channel = beamlink.Channel.from_paths(GAINS, DELAYS, OMEGA_TX, OMEGA_RX, tx=2, rx=3)
    air = SoftAir(channel, RATE, name=name)
    code = f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
    code += f"import test_usrp_air; test_usrp_air.station_a({name!r})"
    b = open_station("b", name, 3)
    with Bench({"b": b}) as bench:
        for _ in range(2):
            with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as a:
                try:
                    start, gains = json.loads(a.stdout.readline())
                    with pytest.raises(RunError, match="A's USRP .* another process has it open"):
                        open_station("a", name, 2)
                    received = bench.received("b", start + b.truth().ahead_samples - 50, 8103)
                finally:
                    a.kill()
            sent = np.array(gains).view(complex)[:, None] * burst(2, 8000)
            expected = np.pad(through(taps(2, 3), sent), ((0, 0), (50, 50)))
            np.testing.assert_allclose(received / b.truth().rx_gains[:, None], expected, atol=1e-4)
    assert air.failure() is None


@isolated
def test_an_access_point_receives_its_users_sum_each_on_its_own_carrier():
    name, sizes = f"test-{os.getpid()}", (3, 1, 2)
    users = [
        SoftScene(beamlink.Channel.from_paths(GAINS, DELAYS, OMEGA_TX, OMEGA_RX, 2, nr), snr_db, nr)
        for nr, snr_db in zip(sizes, (50, 44, 50), strict=True)
    ]
    air = SoftAir(users[0].channel, RATE, name=name, users=users)
    with pytest.raises(InputError, match="--users is 1 at the station, but 3 at the emulator"):
        open_station("a", name, 2)
    radios = {"a": open_station("a", name, 2, users=3)}
    for user, ppm in ((1, 0), (2, 0.5)):
        more = f"carrier_ppm={ppm}"
        radios[user] = open_station("b", name, sizes[user - 1], more=more, user=user, users=3)
    sent = {user: 0.2 * burst(sizes[user - 1], 3000, user) for user in (1, 2)}
    with Bench(radios) as bench:
        start = bench.soon()
        for user, radio in ((1, radios[1]), (2, radios[2])):
            bench.send(user, start + radio.truth().ahead_samples, sent[user])
        got = bench.received("a", start, 3003) / radios["a"].truth().rx_gains[:, None]
    one, two = (
        through(taps(2, len(x)).transpose(0, 2, 1), radios[user].truth().tx_gains[:, None] * x)
        for user, x in sent.items()
    )
    two *= np.exp(2j * np.pi * 0.5e-6 * 2.4e9 / RATE * np.arange(3003))
    # The carrier's phase is the one thing that is not known.
    turn = np.vdot(two, got - one) / np.vdot(two, two)
    assert abs(turn) == pytest.approx(10 ** (-6 / 20), rel=0.01)
    assert np.mean(np.abs(got - one - turn * two) ** 2) == pytest.approx(1e-5, rel=0.1)
    assert air.failure() is None


@isolated
def test_the_emulator_hosts_the_air_and_its_noise():
    name = f"test-{os.getpid()}"
    words = "emulator", "--air", name, "--tx", 2, "--rx", 3, "--rate", RATE / 2, "--snr", 10
    with pytest.raises(RunError, match=f"start `beamlink emulator --air {name}`"):
        SoftAir.join(name, wait_s=0)
    with Processes() as processes:
        first = processes.start(*words)
        assert json.loads(first.stdout.readline())["air"] == name
        assert "another emulator has --air" in command(*words).stderr
        with pytest.raises(InputError, match="B has 2 elements, but 3 at the emulator"):
            open_station("b", name, 2)
        with pytest.raises(InputError, match="runs at 200000 S/s, but the emulator .* at 100000"):
            open_station("b", name, 3, 2 * RATE)
        b = open_station("b", name, 3)
        with Bench({"b": b}) as bench:
            noise = (
                bench.received("b", bench.soon("b") - 60_000, 20_000) / b.truth().rx_gains[:, None]
            )
        power = 0.1 * beamlink.pulse_shaper.full_scale_gain() ** 2
        np.testing.assert_allclose(noise @ noise.conj().T / 20_000 / power, np.eye(3), atol=0.04)
        assert np.mean(np.abs(noise) ** 4) / power**2 == pytest.approx(2, rel=0.06)

        assert b.error is None
        first.kill()
        wait_for(lambda: b.error)
        assert "has stopped" in str(b.error)
        second = processes.start(*words)
        assert open_station("b", name, 3).error is None
        second.stdout.readline()
        second.terminate()
        assert second.wait(60) == 0
    assert not list(Path("/dev/shm").glob(f"*{name}"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--air", "../x"], "the name in --air"),
        (["--air", "x", "--impairments", "all"], "device arguments"),
        (["--air", "x", "--listen", 0], "takes no --listen"),
    ],
)
def test_options_that_an_air_cannot_have(words, cause):
    assert_refused(command("emulator", "--rate", "100k", *words), cause)
