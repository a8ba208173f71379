"""beamlink compare"""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import ROOT, assert_refused, command, report_of, scenario

BLOCKER = ROOT / "examples/scenarios/blocker.yaml"


def compare(setting, *methods, **settings):
    return beamlink.compare_methods(setting, beamlink.CompareSettings(methods, **settings))


def by_method(comparison):
    return {trial.method: trial for trial in comparison.methods}


def test_a_row_is_what_the_link_alone_reports():
    setting = scenario(frame="16qam", channel={"fading": "doppler"}, seed=4)
    [trial] = compare(setting, "ievd", air_samples=2_000_000).methods
    alone = beamlink.run_link(
        setting.updated({"method": "ievd", "schedule": {"stop_samples": 2_000_000}})
    )
    for key in ("goodput_bps", "outage_s", "training_share", "gain_db", "frames", "frames_failed"):
        assert getattr(trial, key) == getattr(alone, key)
    course = sum(trial.course_bps) / len(trial.course_bps)
    assert course == pytest.approx(trial.goodput_bps, rel=0.01)


def test_the_command_runs_every_method_and_draws_them(tmp_path):
    made = report_of("compare", BLOCKER, "--air", 1e6, "--plot", tmp_path / "c.png")
    goodputs = [trial["goodput_bps"] for trial in made["methods"]]
    assert goodputs == sorted(goodputs, reverse=True) and goodputs[0] > 1e9
    names = {trial["method"] for trial in made["methods"]}
    assert names >= {"auto", "ievd", "nsenga", "mpg", "fair", "rebuild", "sector-sweep"}
    assert made["air_seconds"] == pytest.approx(1e6 / 1.76e9, rel=0.01)
    assert made["duration_s"] > 3e-3
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert made["format_version"] == 1 and made["scenario"]["channel"]["blockers"]


def test_tuning_finds_a_setting_that_no_plain_run_beats():
    setting = scenario(channel={"fading": "doppler", "doppler_hz": 10e3}, snr_db=5)
    [best] = compare(setting, "sector-sweep", tune=True, air_samples=1_500_000).methods
    for rate, retrain in (("qpsk", 16), ("16qam", 256), ("64qam", 0)):
        fixed = setting.updated({"frame": rate, "schedule": {"retrain_frames": retrain}})
        [trial] = compare(fixed, "sector-sweep", air_samples=1_500_000).methods
        assert trial.setting.startswith(rate) and trial.goodput_bps <= best.goodput_bps


# benchmarks/live_methods.py has longer runs, more rivals and more cases.
@pytest.mark.parametrize(
    ("trace", "channel", "snr_db"),
    [
        ("LectureRoom", {}, 0),
        (None, {"fading": "doppler", "doppler_hz": 20e3}, 10),
        ("L-Room", {"play": True}, 10),
        ("L-Room", {"blockers": "start_s=0.3,duration_s=0.5,ramp_s=0.1"}, 0),
    ],
    ids=["static", "fast", "walk", "blocker"],
)
def test_auto_has_nine_tenths_of_the_best_fixed_goodput(request, trace, channel, snr_db):
    setting = scenario(snr_db=snr_db, seed=201)
    if trace:
        rays = request.getfixturevalue("shared_data") / f"rays/nist-qd/{trace}/qdOutput.json"
        setting = setting.updated({"channel": {"rays": rays}, "frame": {"block": 448, "pad": 64}})
    setting = setting.updated({"channel": channel})
    comparison = compare(setting, "auto", "rebuild", tune=True, air_samples=2_000_000, windows=40)
    trials = by_method(comparison)
    assert trials["auto"].goodput_bps > 0.9 * trials["rebuild"].goodput_bps


def test_with_a_blocker_auto_has_a_fifth_of_the_sector_sweeps_outage():
    outages = np.zeros(2)
    for seed, snr_db in enumerate((-4, -2, 1), 201):
        setting = beamlink.load_scenario(BLOCKER).updated({"snr_db": snr_db, "seed": seed})
        comparison = compare(setting, "auto", "sector-sweep")
        auto, [sweep] = by_method(comparison)["auto"], comparison.equal_share
        assert auto.training_share <= sweep.training_share < 1.3 * auto.training_share
        outages += auto.outage_s, sweep.outage_s
    assert 5 * outages[0] < outages[1]


def test_a_method_that_cannot_run_leaves_the_others_their_rows():
    done = command("compare", "--method", "park-pan,ievd", "--genie", "--paths", 9, "--frames", 20)
    assert done.returncode == 0, done.stderr
    assert "bit/s" in done.stdout.splitlines()[1]
    assert done.stdout.splitlines()[-1].startswith("park-pan: ")


def test_no_link_at_all_exits_1():
    done = command("compare", "--method", "ievd", "--snr", -50, "--frames", 20)
    assert (done.returncode, done.stderr.count("no method delivered")) == (1, 1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--method ievd,rebiuld", "rebuild"), ("--radio zmq", "emulator"), ("--air 0", "--air")],
)
def test_bad_input_is_refused(words, cause):
    assert_refused(command("compare", *words.split()), cause)
