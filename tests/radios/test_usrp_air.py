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
from gnuradio.beamlink.errors import InputError, RunError
from gnuradio.beamlink.radios.usrp.port import usrp_port
from gnuradio.beamlink.radios.usrp.settings import UsrpSettings
from gnuradio.beamlink.radios.usrp.soft import SoftAir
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


def open_station(name, air, elements, rate=RATE):
    device = f"type=beamlink_soft,buffer_s=2,air={air}"
    settings = UsrpSettings(device, device, frequency_hz=2.4e9, tx_gain_db=20)
    return usrp_port(name, elements, settings, rate).radio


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
                    heard = bench.heard("b", start + b.truth().ahead_samples - 50, 8103)
                finally:
                    a.kill()
            sent = np.array(gains).view(complex)[:, None] * burst(2, 8000)
            expected = np.pad(through(taps(2, 3), sent), ((0, 0), (50, 50)))
            np.testing.assert_allclose(heard / b.truth().rx_gains[:, None], expected, atol=1e-4)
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
        assert "another emulator hosts" in command(*words).stderr
        with pytest.raises(InputError, match="B has 2 elements, but 3 on the air"):
            open_station("b", name, 2)
        with pytest.raises(InputError, match="runs at 200000 S/s, but the air .* at 100000"):
            open_station("b", name, 3, 2 * RATE)
        b = open_station("b", name, 3)
        with Bench({"b": b}) as bench:
            noise = bench.heard("b", bench.soon("b") - 60_000, 20_000) / b.truth().rx_gains[:, None]
        power = 0.1 * beamlink.pulse_shaper.full_scale_gain() ** 2
        np.testing.assert_allclose(noise @ noise.conj().T / 20_000 / power, np.eye(3), atol=0.04)
        assert np.mean(np.abs(noise) ** 4) / power**2 == pytest.approx(2, rel=0.06)

        assert b.error is None
        first.kill()
        wait_for(lambda: b.error)
        assert "has gone" in str(b.error)
        second = processes.start(*words)
        assert open_station("b", name, 3).error is None
        second.stdout.readline()
        second.terminate()
        assert second.wait(60) == 0
    assert not list(Path("/dev/shm").glob(f"*{name}"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--air", "../x"], "an air's name"),
        (["--air", "x", "--impairments", "all"], "device arguments"),
        (["--air", "x", "--listen", 0], "takes no --listen"),
    ],
)
def test_options_that_an_air_cannot_have(words, cause):
    assert_refused(command("emulator", "--rate", "100k", *words), cause)
