"""Time stays exact past 2^32 samples, and the soak's checks work. benchmarks/soak.py is the soak."""

import re
import runpy
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pmt
import pytest
from chains import CHANNEL, FRAMES, STAGES, Chain, output_of, tag
from gnuradio import beamlink
from gnuradio.beamlink import _native
from gnuradio.beamlink.blocks.emulator import fused_channel
from harness import ROOT, frame_tags, listen, post, scenario, through

WRAP = 2**32


@pytest.mark.parametrize("name", ["weight", "fused", "shaper", "scheduled receiver"])
@pytest.mark.parametrize("start", [WRAP // 2 - 9001, WRAP - 9001, 2**40 + 1])
def test_commands_tags_and_reports_keep_their_times(name, start):
    # A radio counts two samples a symbol, so it wraps at half the time.
    chain = Chain(name, start=start)
    stream = chain.input()
    assert chain.arrivals(*stream) == list(range(FRAMES))
    while STAGES[name].follower:
        stream, name = output_of(chain.block(name), *stream), STAGES[name].follower
    times = [command["time"] for command in chain.commands]
    assert [pmt.to_uint64(t.value) for t in stream[1] if str(t.key) == "frame_time"] == times
    found = [about["time"] for about, _ in listen(beamlink.mmse_receiver(), "packets", *stream)]
    # The sampler is told to start 8 symbols early.
    early = 8 * (chain.name == "shaper") - np.subtract(found, times)
    # Now and then the receiver keeps a tap of noise, up to a pad before the first path.
    assert np.count_nonzero(early) <= 3 and np.all((early >= 0) & (early <= 8))


@pytest.mark.parametrize("make", [beamlink.awv_weight, beamlink.awv_combine])
def test_weights_change_at_their_sample(make):
    block = make([1])
    for time, weight in ((WRAP + 3, 2), (2 * WRAP + 1, 3)):
        post(block, "command", {"time": time, "weights": np.array([weight], complex)})
    y = through(block, np.ones(10), [tag(0, "frame_time", pmt.from_uint64(WRAP - 2))])
    assert y[0].tolist() == [1] * 5 + [2] * 5
    assert block.late_commands() == 0


@pytest.mark.parametrize("make", [beamlink.channel_emulator, fused_channel])
@pytest.mark.parametrize("fading", [None, {"coherence_samples": 64}, {"doppler": 2**-12}])
def test_noise_and_fading_run_on_through_the_wrap_and_do_not_repeat(make, fading):
    channel = beamlink.Channel.from_paths([1], [0], [0], [0], 1, 1)
    channel = channel.with_fading(beamlink.Fading(**fading or {}, seed=1))

    def received(start, count):
        block = make(channel, None if fading else 0, 1)
        return through(block, np.ones(count), frame_tags(0, start, count))[0]

    across = received(WRAP - 300, 600)
    assert np.array_equal(across[300:], received(WRAP, 300))
    assert np.abs(across[300:] - received(0, 300)).max() > 0.1
    if fading:
        gains = [channel.gains_at(WRAP - 300 + i)[0] for i in range(600)]
        assert np.abs(across - gains).max() < 2e-3


@pytest.mark.parametrize("start", [WRAP - 500, 2**40 + 7])
def test_a_radios_clock_and_carrier_are_where_exact_fractions_put_them(start):
    error, offset, carrier, tone = 20e-6, 1234.56, 0.0025, 0.05
    faults = _native.radio_faults([1], clock_offset=offset, clock_error=error, frequency=carrier)
    x = np.exp(2j * np.pi * tone * np.arange(1000))
    [y], tags = output_of(_native.radio_impairments(faults), x, frame_tags(0, start, 1000))
    [first] = [pmt.to_uint64(t.value) for t in tags if str(t.key) == "frame_time"]
    true_times = range(first, first + len(y))
    own_times = [Fraction(offset) + (1 + Fraction(error)) * t - start for t in true_times]
    assert 0 <= own_times[0] < 1 + error
    cycles = [
        float((Fraction(tone) * own + Fraction(carrier) * true) % 1)
        for own, true in zip(own_times, true_times, strict=True)
    ]
    assert np.abs(y - np.exp(2j * np.pi * np.array(cycles)))[20:-20].max() < 0.01


def test_a_devices_time_converts_both_ways_to_the_sample():
    rate, start = 61_440_000, 2**44 + 12345
    shaper = beamlink.pulse_shaper(1, rate)
    timing = {"tx_at": start + 16, "tx_pad": 0}
    post(shaper, "command", {"kind": "slots", "time": 0, "length": 10} | timing)
    [when] = [t.value for t in output_of(shaper, np.ones(10), [])[1] if str(t.key) == "tx_time"]
    seconds, fraction = pmt.to_python(when)
    assert abs((seconds + Fraction(fraction)) * rate - start) < 1e-3

    tags = [tag(0, "rx_time", when)]
    [clock] = listen(beamlink.burst_sampler(1, rate), "report", np.zeros(1), tags)
    assert clock["now"] == start + 1


@pytest.mark.parametrize(
    "changes",
    [
        {"form": "elements", "method": "ievd"},
        {"form": "fused", "method": "auto"},
        {"method": "ievd", "impairments": {"preset": "all", "clock_ppm": 0.1}},
    ],
    ids=["elements", "fused", "radios"],
)
def test_a_live_link_runs_through_the_wrap(changes):
    def run(start):
        sent = []

        def prepare(flowgraph):
            flowgraph.controller.loop.air.idle_until(start)
            flowgraph.controller.observers.append(sent.append)

        link = scenario(**changes, snr_db=30, schedule={"frames": 40, "run_frames": 8})
        report = beamlink.run_link(link, channel=CHANNEL, prepare=prepare)
        assert (report.error, report.frames_failed, report.late_commands) == (None, 0, 0)
        return report, [event["time"] for event in sent if event["kind"] == "received"]

    early, early_times = run(0)
    late, times = run(WRAP - early_times[len(early_times) // 2] - 1001)
    assert times[0] < WRAP < times[-1]
    assert late.gain_db == pytest.approx(early.gain_db, abs=0.1)


def soak(*words):
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks/soak.py", *words],
        capture_output=True,
        text=True,
        timeout=900,
    )
    return done.returncode, done.stdout + done.stderr


def test_links_start_and_stop_at_any_moment():
    status, output = soak("restarts", "--count", "15")
    assert status == 0, output
    assert "15 links started and stopped" in output


@pytest.mark.parametrize("spoilt", [0, 1])
def test_a_short_soak_counts_just_the_packets_that_were_spoilt(capsys, spoilt):
    program = runpy.run_path(str(ROOT / "benchmarks/soak.py"))

    class Spoiling(program["Witness"]):
        left = spoilt

        def look(self, score=None):
            if self.left and self._received:
                packet, self.left = self._received[0], 0
                self._received[0] = packet[:-1] + bytes([packet[-1] ^ 1])
            super().look(score)

    program["run"].__globals__["Witness"] = Spoiling
    # Memory and pauses mean nothing in so short a run.
    faults = set(program["run"](15_000_000, "fused", "auto")) - {"memory grew", "the link stalled"}
    assert faults == ({"a packet was not the one sent"} if spoilt else set())
    found = re.search(r"([\d,]+) bytes compared; (\d+) packets wrong", capsys.readouterr().out)
    assert int(found[1].replace(",", "")) > 1_000_000
    assert int(found[2]) == spoilt
