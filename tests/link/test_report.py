"""A report's figures, held against one another and against the trace."""

import csv
import json

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.reporting.advice import host_advice
from gnuradio.beamlink.reporting.score import Score
from harness import command, scenario


def link(*words):
    """The report of one that may fail."""
    return json.loads(command("link", *words, "--json").stdout)


def random_link(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))].split()

    return [
        *pick("--control ideal", "--control air"),
        *pick("--tx 1 --rx 2", "--tx 4 --rx 4", "--tx 2 --rx 2 --rx-rf-chains all"),
        *pick("--snr -30 --give-up 2", "--snr 0", "--snr 15", "--snr 15"),
        *pick("--frames 5", "--frames 120", "--frames 120 --duration 2", "--stop 900000"),
        *pick("", "--impairments all", "--latency 5ms", "--fading doppler --doppler 20"),
        *pick("", "--no-harq", "--mcs 6", "--method ievd"),
        *pick("", "--paths 1 --blockers start_s=0.4,duration_s=0.3,ramp_s=1ms,loss_db=70"),
    ]


CASES = ["--impairments all --frames 5", "--control air --tx 1 --rx 1 --snr -30 --frames 5"]


@pytest.mark.parametrize("case", [*range(12), *CASES])
def test_a_reports_figures_do_not_contradict_one_another(case, tmp_path):
    words = (
        case.split()
        if case in CASES
        else ["--rate", "1M", "--seed", case, *random_link(np.random.default_rng(case))]
    )
    r = link(*words, "--trace", tmp_path / "t.csv")
    assert 0 <= (r["link_up_s"] or 0) <= r["air_seconds"] <= r["clock_s"] + 1e-12
    assert r["control_share"] + r["training_share"] <= 1 + 1e-9 or r["error"]
    assert 0 <= r["control_share"] <= 1
    assert r["goodput_bps"] * r["air_seconds"] == pytest.approx(8 * r["bytes_delivered"])
    assert sum(r["rates"].values()) == r["frames"] >= r["frames_failed"]
    assert r["bytes_delivered"] <= 1024 * (r["frames"] - r["frames_failed"])
    edges = [t for o in r["outages"] for t in (o["start_s"], o["start_s"] + o["duration_s"])]
    assert np.all(np.diff([0, *edges, r["clock_s"]]) > -1e-9)
    assert r["outage_s"] == pytest.approx(sum(o["duration_s"] for o in r["outages"]))
    if not r["bytes_delivered"] and r["error"]:
        assert r["outage_s"] == r["clock_s"] > 0
    with open(tmp_path / "t.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == r["frames"] + r["increments"]
    arrivals = np.array([float(row["time_s"]) for row in rows if row["crc"] == "1"])
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        assert not np.any((arrivals > start + 1e-9) & (arrivals < end - 1e-9))
    if (
        "--blockers" in words
        and len(arrivals)
        and arrivals[0] < 0.4 < arrivals[-1]
        and "--duration" not in words
    ):
        assert r["outage_s"] >= 0.29


def test_the_notes_blame_a_method_whose_weights_waste_a_strong_channel():
    options = "--tx 4x2 --rx 64 --rx-phase-bits 3 --paths 8 --seed 6 --fading doppler --doppler 176"
    report = link("--method", "park-pan", *options.split())
    assert report["bound_db"] - report["gain_db"] > 20
    assert "the weights of park-pan" in report["notes"][0]
    assert not any(
        "too weak" in note or "the SNR after beamforming" in note for note in report["notes"]
    )


@pytest.mark.parametrize(("delay", "is_noted"), [(0, True), (3, False)])
def test_the_notes_say_when_rays_on_one_tap_put_the_bound_out_of_reach(delay, is_noted):
    channel = beamlink.Channel.from_paths([1, 0.8], [0, delay], [0, 0.5], [0, -0.5])
    link = scenario(genie=True, method="nsenga", schedule=5)
    report = beamlink.run_link(link, channel=channel).as_dict()
    # The rays are orthogonal at both ends, so the best beams get the stronger one alone.
    short_db = 10 * np.log10(1.64) * is_noted
    assert report["bound_db"] - report["gain_db"] == pytest.approx(short_db, abs=0.01)
    assert any("share a tap" in note for note in report["notes"]) == is_noted


@pytest.mark.parametrize(("late", "failed", "is_blamed"), [(20, 50, 1), (20, 1, 0), (1, 50, 0)])
def test_a_host_that_spoils_bursts_is_blamed_for_failed_frames(late, failed, is_blamed):
    score = Score(None)
    score.frames, score.frames_failed = 100, failed
    assert len(host_advice({"late_bursts": late, "underflows": 0}, score)) == is_blamed
