"""The sums that tracking and rate control rest on, each against a plain one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.phy.clocks import shift_between
from gnuradio.beamlink.reporting.outage import Outages
from gnuradio.beamlink.training.alignment import aligned
from gnuradio.beamlink.training.quality import equalised_db
from gnuradio.beamlink.training.sounding import Sweep
from harness import db, gaussian, scenario
from scipy.linalg import convolution_matrix


@pytest.mark.parametrize("block", [32, 448])
@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_the_forecast_sinr_is_that_of_a_dense_mmse_solve(block, snr_db):
    rng, noise = np.random.default_rng(block), 10 ** (-snr_db / 10)
    taps = np.zeros((12, 65), complex)
    taps[:, 5:9] = gaussian(rng, 12, 4) / 2
    dense = []
    for row in taps[:, 5:9]:
        t = convolution_matrix(row, block)
        error = np.diag(np.linalg.inv(np.eye(block) + t.conj().T @ t / noise)).real.mean()
        dense.append(db(1 / error - 1))
    assert equalised_db(taps, noise, block, 8) == pytest.approx(dense, abs=0.6)


@pytest.mark.parametrize("iterative", [False, True])
@pytest.mark.parametrize("count", [1, 2, 20, 60])
def test_the_forecast_sinr_of_a_long_block_is_that_of_its_spectrum(count, iterative):
    rng, taps = np.random.default_rng(count), np.zeros((1, 65), complex)
    taps[0, rng.permutation(65)[:count]] = gaussian(rng, count) / count**0.5
    levels = 1 + np.abs(np.fft.fft(taps[0], 4096)) ** 2 / 0.3
    linear, with_feedback = 1 / np.mean(1 / levels), np.exp(np.mean(np.log(levels)))
    expected = (linear * with_feedback) ** 0.5 if iterative else linear
    assert equalised_db(taps, 0.3, 4096, 64, iterative) == pytest.approx(db(expected - 1), abs=0.1)


def test_an_echo_past_the_pad_counts_as_noise():
    taps = np.zeros((1, 65), complex)
    taps[0, [3, 40]] = 1, 0.1
    assert equalised_db(taps, 0.01, 32, 8)[0] == pytest.approx(db(1 / 0.02), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_outage_is_the_same_however_the_frames_fall_into_runs(seed):
    rng = np.random.default_rng(seed)
    outage, starts, arrived, now = Outages(), [], [], 0
    for _ in range(30):
        now += int(rng.integers(50))
        length, arrivals = int(rng.integers(5, 20)), rng.random(rng.integers(1, 9)) < rng.random()
        outage.add({"kind": "received", "time": now, "length": length, "arrivals": arrivals})
        starts += range(now, now + length * len(arrivals), length)
        arrived += arrivals.tolist()
        now += length * len(arrivals)
    starts.append(now)
    plain = 0
    for came, group in itertools.groupby(range(len(arrived)), arrived.__getitem__):
        places = list(group)
        if not came and len(places) >= 4:
            plain += starts[places[-1] + 1] - starts[places[0]]
    spans, samples = outage.until(now)
    assert samples == sum(end - start for start, end in spans) == plain > 0


@pytest.mark.parametrize("seed", range(5))
def test_outages_that_overlap_count_once_and_their_list_is_bounded(seed, monkeypatch):
    monkeypatch.setattr("gnuradio.beamlink.reporting.outage.MAX_LISTED", 100)
    rng, outages, is_out = np.random.default_rng(seed), Outages(), np.zeros(30_000, bool)
    for start in 20 * np.arange(1400) + rng.integers(60, size=1400):
        end = start + rng.integers(1, 20)
        outages.add_span(int(start), int(end))
        is_out[start:end] = True
    spans, samples = outages.until(len(is_out))
    assert samples == is_out.sum()
    assert len(spans) <= 200 < outages.unlisted


def response(shift, gains=(1, 0.95j), places=(20, 21.6)):
    return np.sinc(np.arange(65)[:, None] - np.add(places, shift)) @ gains


@pytest.mark.parametrize("shift", [-2.3, 0, 0.4])
def test_a_shift_is_found_though_the_peak_hops_between_two_paths(shift):
    hopped = 1j * response(shift, (0.95, 1j))
    assert shift_between(response(0), hopped) == pytest.approx(shift, abs=0.1)
    assert shift_between(response(0), response(shift, (1, 1), (20, 30))) is None


@pytest.mark.parametrize("late", [0, 2, -1])
def test_sweeps_with_their_own_phases_and_times_are_brought_together(late):
    rng = np.random.default_rng(1)
    matrices = np.zeros((16, 3, 4), complex)
    matrices[[5, 8]] = gaussian(rng, 2, 3, 4)
    sweeps = {
        "a": [Sweep(far @ matrices.conj(), 0, 0, far) for far in gaussian(rng, 2, 3)],
        "b": [Sweep(matrices @ far, 0, 0, far) for far in gaussian(rng, 2, 4)],
    }
    for end, shift in (("a", late), ("b", 0)):
        for index, swept in enumerate(sweeps[end]):
            turned = np.exp(1j * rng.uniform(0, 7)) * np.roll(swept.vectors, shift, axis=0)
            sweeps[end][index] = replace(swept, vectors=turned)
    mended = aligned(sweeps)
    received = [swept.vectors.conj() for swept in mended["a"]] + [s.vectors for s in mended["b"]]
    true = [s.far.conj() @ matrices for s in mended["a"]] + [matrices @ s.far for s in mended["b"]]
    received, true = np.concatenate(received, axis=1), np.concatenate(true, axis=1)
    assert abs(np.vdot(true, received)) == pytest.approx(np.vdot(true, true).real, rel=1e-6)


def commands(**changes):
    sent = []

    def prepare(flowgraph):
        flowgraph.controller.observers.append(sent.append)

    report = beamlink.run_link(scenario(form="fused", **changes), prepare=prepare)
    return report, [event for event in sent if event["kind"] == "sent"]


def test_no_frame_crosses_a_multiple_of_the_alignment():
    span = 17_000
    _, runs = commands(schedule={"frames": 100, "align_samples": span})
    for run in runs:
        frame = beamlink.FrameSettings(run["modulation"], coding=run["coding"])
        samples = frame.samples_with(1024, run.get("block", 0), run.get("pad", 0))
        starts = run["time"] + run["length"] * np.arange(run["count"])
        assert np.all(starts % span + samples <= span)
    assert runs[-1]["time"] > 5 * span


def test_a_link_with_windows_keeps_to_them_and_stops_at_its_time():
    schedule = {"window_samples": 100_000, "period_samples": 10**6, "stop_samples": 10**7}
    report, runs = commands(method="ievd", schedule=schedule)
    assert {run["time"] // 10**6 for run in runs} == set(range(10))
    # The frame that is under way is finished.
    assert all((r["time"] + r["length"] * (r["count"] - 1)) % 10**6 <= 100_000 for r in runs)
    assert report.air_seconds * 1.76e9 == pytest.approx(10**6, rel=0.01)
