"""auto in the live link: what it picks, and how it holds through blockage and fading."""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import db, scenario

RATE_HZ = 1.76e9
# A direct ray and a reflection 8 dB down, whose beams are orthogonal at both ends.
TWO_PATHS = beamlink.Channel.from_paths([1, 0.4], [0, 3], [-0.5, 0.5], [0.25, -0.5])
ONE_PATH = beamlink.Channel.from_paths([1], [0], [-0.5], [0.25])
DIRECT_DB, REFLECTION_DB = db(64), db(64 * 0.4**2)


def run(true_channel=None, **changes):
    """The report, and the controller's events."""
    events = []
    report = beamlink.run_link(
        scenario(form="fused", **changes),
        channel=true_channel,
        prepare=lambda flowgraph: flowgraph.controller.observers.append(events.append),
    )
    assert report.error is None
    return report, events


def blocked(channel, start, length, **more):
    blocker = {"start_s": start / RATE_HZ, "duration_s": length / RATE_HZ, "loss_db": 50}
    blocker = beamlink.Blocker(**blocker, ramp_s=2000 / RATE_HZ, **more)
    return beamlink.with_blockers(channel, [blocker], RATE_HZ)


def selected_gains_db(events, channel, start, end):
    """The gain that the runs which start in that time would have with no blocker."""
    runs = [e for e in events if e["kind"] == "sent" and start < e["time"] < end]
    assert runs
    return db([channel.at(0).gain(e["tx_weights"], e["rx_weights"]) for e in runs])


def test_it_is_the_default_and_trains_once_on_a_still_channel():
    report, _ = run(schedule=500)
    assert (report.scenario.method.name, report.trainings, report.training_slots) == ("auto", 1, 32)
    assert report.gain_db > report.bound_db - 0.1
    assert report.training_share < 0.04
    assert (report.outage_s, report.tracking["switches"]) == (0, 0)


# Behind the beams there is 18 dB more, and benchmarks/coding.py has what each rate needs.
@pytest.mark.parametrize(
    ("snr_db", "rate"),
    [
        (-19.5, "bpsk+ldpc-1/4"),
        (-15.5, "qpsk+ldpc"),
        (-11, "qpsk+ldpc-13/16"),
        (-5, "16qam+ldpc-13/16"),
        (-1, "64qam+ldpc-3/4"),
        (4, "64qam+ldpc-13/16"),
        (12, "64qam"),
    ],
)
def test_with_plain_arq_it_picks_the_fastest_rate_that_arrives(snr_db, rate):
    """Between two rates it tries the faster now and then, which must cost little."""
    reports = [
        run(ONE_PATH, snr_db=snr_db, schedule=400, seed=seed, frame={"harq": False})[0]
        for seed in range(5)
    ]
    assert np.median([report.rates.get(rate, 0) / report.frames for report in reports]) > 0.75
    fixed, _ = run(ONE_PATH, snr_db=snr_db, schedule=400, frame={"mcs": rate})
    assert np.mean([report.goodput_bps for report in reports]) > 0.85 * fixed.goodput_bps


@pytest.mark.parametrize(
    ("frame", "method", "adapts"),
    [
        ({}, "auto", True),
        ({"modulation": "qpsk"}, "auto", False),
        ({"coding": "none"}, "auto", False),
        ({"modulation": "qpsk", "adapt": True}, "auto", True),
        ({}, "ievd", True),
        ({"modulation": "qpsk"}, "ievd", False),
        ({"adapt": False}, "ievd", False),
    ],
)
def test_naming_a_rate_fixes_it(frame, method, adapts):
    report, _ = run(ONE_PATH, frame=frame, method=method, snr_db=20, schedule=20)
    assert report.rates == {"256qam+nr-ldpc-0.92" if adapts else "qpsk": 20}
    assert report.harq == adapts
    again = beamlink.Scenario().updated(report.as_dict()["scenario"])
    assert beamlink.run_link(again, channel=ONE_PATH).rates == report.rates


@pytest.mark.parametrize("method", ["auto", "rebuild+track=true", "sector-sweep+track=true"])
def test_it_falls_back_on_another_path_with_no_search_and_returns(method):
    start, length = 1_000_000, 1_000_000
    report, events = run(
        blocked(TWO_PATHS, start, length),
        method=method,
        snr_db=6,
        seed=3,
        frame={"adapt": True},
        schedule={"stop_samples": 3_000_000},
    )
    # A codebook's beams lie half a beam beside these paths.
    slack = 8.5 if "sector" in method else 0.3
    for first, last, gain_db in (
        (0, start, DIRECT_DB),
        (start + 150_000, start + length, REFLECTION_DB),
        (start + length + 400_000, np.inf, DIRECT_DB),
    ):
        assert np.all(selected_gains_db(events, TWO_PATHS, first, last) > gain_db - slack)
        assert np.all(selected_gains_db(events, TWO_PATHS, first, last) < gain_db + 0.1)
    after = next(e for e in events if e["time"] > start and e.get("switched"))
    assert not [e for e in events if e["kind"] == "trained" and start < e["time"] < after["time"]]
    assert report.outage_s * RATE_HZ < 0.15 * length


def test_it_finds_the_link_again_after_every_path_was_gone():
    start, length = 500_000, 1_000_000
    channel = blocked(TWO_PATHS, start, length, width_deg=180)
    report, events = run(channel, snr_db=0, schedule={"stop_samples": 2_500_000})
    assert length <= report.outage_s * RATE_HZ + 5000 < 1.2 * length
    assert np.all(
        selected_gains_db(events, TWO_PATHS, start + 1.3 * length, np.inf) > DIRECT_DB - 0.3
    )


def test_it_finds_a_path_that_was_not_there_when_it_trained():
    both = beamlink.Channel.from_paths([1, 0.9], [0, 3], [-0.5, 0.5], [0.25, -0.5])
    turn = 600_000 / RATE_HZ
    blockers = [
        beamlink.Blocker(1, 0, turn, 0, 80),
        beamlink.Blocker(0, turn, 1.0, turn / 100, 80),
    ]
    channel = beamlink.with_blockers(both, blockers, RATE_HZ)
    report, events = run(channel, snr_db=0, schedule={"stop_samples": 1_500_000})
    assert selected_gains_db(events, both, 900_000, np.inf) == pytest.approx(db(64 * 0.81), abs=0.3)
    assert report.trainings > 1


def test_it_follows_a_walk_better_than_one_training_would():
    walk = {
        "size_m": [7, 5, 3],
        "tx_m": [0.5, 2.5, 1.5],
        "rx_m": [3, 0.5, 1.5],
        "rx_end_m": [3, 4.5, 1.5],
    }
    common = {"channel": {"room": walk}, "frame": {"block": 448, "pad": 64}, "snr_db": 10}
    tracked, _ = run(schedule={"frames": 400, "run_frames": 4}, **common)
    once, _ = run(method="rebuild", schedule={"frames": 400, "retrain_frames": 0}, **common)
    assert tracked.gain_db > tracked.bound_db - 1 > once.gain_db
    assert tracked.frames_failed < 0.1 * tracked.frames


def test_it_measures_how_fast_the_channel_changes_and_trains_to_suit():
    def tracking(seed, **channel):
        return run(channel=channel, seed=seed, schedule={"stop_samples": 4_000_000})[0].tracking

    still, slow = (tracking(2, fading="doppler", doppler_hz=hz) for hz in (10, 20_000))
    runs = [tracking(seed, fading="block") for seed in (2, 3, 4)]
    fast = {key: np.median([one[key] for one in runs]) for key in ("change_db", "fast_share")}
    assert still["change_db"] < 0.4 < slow["change_db"] < 1.5 < fast["change_db"]
    assert slow["checks"] > 3 * still["checks"]
    assert still["fast_share"] == 0 and slow["fast_share"] < 0.1
    assert fast["fast_share"] > 0.5


def test_it_lengthens_the_training_of_a_weak_link():
    def slots(snr_db):
        _, events = run(ONE_PATH, snr_db=snr_db, schedule={"frames": 60, "retrain_frames": 30})
        return [e["slots"] for e in events if e["kind"] == "trained"]

    assert slots(0) == [32, 32]
    assert slots(-16)[1] >= 64


@pytest.mark.parametrize("form", ["fused", "elements"])
def test_one_seed_repeats_while_it_tracks(form):
    channel = {"fading": "doppler", "doppler_hz": 20e3}
    setting = scenario(form=form, channel=channel, snr_db=3, schedule=300)
    reports = [beamlink.run_link(setting).as_dict() | {"seconds": 0} for _ in range(3)]
    assert reports[0]["tracking"]["switches"] > 0 and len(reports[0]["rates"]) > 1
    assert reports == [reports[0]] * 3


@pytest.mark.parametrize("method", ["auto", "fair", "rebuild"])
@pytest.mark.parametrize(
    "array",
    [
        {"elements": "4x2", "weights": {"phase_bits": 2}},
        {"elements": "6", "weights": {"phase_only": True, "dead": [0]}},
        {"positions": [[0, np.cos(a), np.sin(a)] for a in range(6)]},
    ],
    ids=["2 bits", "dead", "ring"],
)
def test_the_new_methods_keep_to_any_array_and_its_constraint(method, array):
    events = []
    reports = [
        beamlink.run_link(
            scenario(method=method, tx=array, rx=array, snr_db=15, schedule=20, seed=seed),
            prepare=lambda flowgraph: flowgraph.controller.observers.append(events.append),
        )
        for seed in range(3)
    ]
    assert np.median([report.frames_failed for report in reports]) < 3
    short_db = [report.bound_db - report.gain_db for report in reports]
    assert np.median(short_db) < (8 if method == "fair" else 4)
    weights = np.concatenate([e["tx_weights"] for e in events if e["kind"] == "sent"])
    if "positions" not in array:
        assert np.ptp(np.abs(weights[weights != 0])) < 1e-6
    if array.get("elements") == "4x2":
        assert np.abs((weights / np.abs(weights)) ** 4 - 1).max() < 1e-5
    if array.get("elements") == "6":
        assert not weights[::6].any()
