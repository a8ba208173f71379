"""beamlink compare"""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import ROOT, assert_refused, command, report_of, scenario
from scipy import stats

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
    assert made["format_version"] == 3 and made["scenario"]["channel"]["blockers"]


def test_tuning_finds_a_setting_that_no_plain_run_beats():
    setting = scenario(channel={"fading": "doppler", "doppler_hz": 10e3}, snr_db=5)
    [best] = compare(setting, "sector-sweep", tune=True, air_samples=1_500_000).methods
    for rate, retrain in (("qpsk", 16), ("16qam", 256), ("64qam", 0)):
        fixed = setting.updated({"frame": rate, "schedule": {"retrain_frames": retrain}})
        [trial] = compare(fixed, "sector-sweep", air_samples=1_500_000).methods
        assert trial.setting.startswith(rate) and trial.goodput_bps <= best.goodput_bps


def drawn_case(kind, seed):
    """A room, or a fading channel, that the seed alone decides. Never tune auto on seeds of 9000 up."""
    rng = np.random.default_rng(seed)
    size = rng.uniform((4, 3, 2.5), (10, 7, 3.5))
    tx, rx, end = (tuple(size * rng.uniform(0.1, 0.9, 3)) for _ in range(3))
    room = {"size_m": tuple(size), "tx_m": tx, "rx_m": rx}
    channel = {
        "static": {"room": room},
        "fast": {"fading": "doppler", "doppler_hz": rng.uniform(5e3, 25e3)},
        "walk": {"room": room | {"rx_end_m": end}},
        "blocker": {"room": room, "blockers": "start_s=0.3,duration_s=0.5,ramp_s=0.1"},
    }[kind]
    frame = {} if kind == "fast" else {"block": 448, "pad": 64}
    return scenario(snr_db=rng.uniform(0, 10), seed=seed, channel=channel, frame=frame)


# benchmarks/live_methods.py has longer runs, more rivals and more cases.
@pytest.mark.parametrize(
    ("seed", "kind"), list(enumerate(("static", "fast", "walk", "blocker"), 9001))
)
def test_auto_has_nine_tenths_of_the_best_fixed_goodput(seed, kind):
    settings = {"tune": True, "air_samples": 2_000_000, "windows": 40}
    trials = by_method(compare(drawn_case(kind, seed), "auto", "rebuild", **settings))
    assert trials["auto"].goodput_bps > 0.9 * trials["rebuild"].goodput_bps > 0


def against_the_sweep(settings):
    """The summed outages and goodputs of auto, and of a sector sweep that trains as much."""
    sums = np.zeros((2, 2))
    for setting in settings:
        comparison = compare(setting, "auto", "sector-sweep")
        auto, [sweep] = by_method(comparison)["auto"], comparison.equal_share
        assert auto.training_share <= sweep.training_share < 1.3 * auto.training_share
        sums += [auto.outage_s, sweep.outage_s], [auto.goodput_bps, sweep.goodput_bps]
    return sums


def test_with_plain_arq_auto_has_under_half_the_sweeps_outage_on_the_example():
    """Under HARQ neither has any. Over nine seeds at these SNRs the ratio is 0.32."""
    example = beamlink.load_scenario(BLOCKER)
    cases = enumerate((-7, -5, -2), 201)
    outages, _ = against_the_sweep(
        example.updated({"snr_db": db, "seed": n, "frame.harq": False}) for n, db in cases
    )
    assert 2 * outages[0] < outages[1]


def test_in_drawn_rooms_with_a_blocker_auto_carries_more_than_the_sweep():
    """The lead in outage does not carry over to these rooms, so only the goodput is held."""
    outages, goodputs = against_the_sweep(drawn_case("blocker", n) for n in (9011, 9012, 9013))
    print("outage (s):", outages, "mean goodput (bit/s):", goodputs / 3)
    assert goodputs[0] > goodputs[1]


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


def test_seeds_give_the_single_runs_means_and_paired_intervals(tmp_path):
    words = "compare", "--method", "random,ievd", "--frames", 30, "--snr", 5
    report = report_of(*words, "--seed", 7, "--seeds", 5, "--plot", tmp_path / "seeds.svg")
    found = {trial["method"]: trial for trial in report["methods"]}
    alone = [
        by_method(compare(scenario(seed=n, snr_db=5, schedule={"frames": 30}), "random", "ievd"))
        for n in range(7, 12)
    ]
    ievd, random = ([each[name].goodput_bps for each in alone] for name in ("ievd", "random"))
    assert found["ievd"]["goodputs_bps"] == pytest.approx(ievd)
    mean, lead = stats.ttest_1samp(ievd, 0), stats.ttest_rel(ievd, random)
    for key, test in (("goodput", mean), ("lead", lead)):
        ends = [found["ievd"][f"{key}_{end}_bps"] for end in ("low", "high")]
        assert ends == pytest.approx(test.confidence_interval(0.95))
    assert (report["baseline"], found["random"]["lead_bps"]) == ("random", 0)
    assert np.all(np.diff(found["ievd"]["sinr_percentiles_db"]) >= 0)
    assert "Paired lead over random" in (tmp_path / "seeds.svg").read_text()
