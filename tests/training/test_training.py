"""Training over the air, in the whole link."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.beams.eigen import power_method
from gnuradio.beamlink.scenarios.plan import make_plan
from harness import Inbox, db, gaussian, scenario, steering


def one_frame(seed, **changes):
    setting = scenario(method="ievd", seed=seed, schedule={"frames": 1}).updated(changes)
    return beamlink.run_link(setting), make_plan(setting).channel


def mean_db(values):
    return db(np.mean(10 ** (np.array(values) / 10)))


def events_of(setting, kind, channel=None):
    inbox = Inbox()
    report = beamlink.run_link(
        setting,
        channel=channel,
        prepare=lambda f: f.msg_connect(f.controller, "events", inbox, "in"),
    )
    return report, [event for event in inbox.messages() if event["kind"] == kind]


def test_ievd_comes_within_0_7_db_of_the_bound_in_32_slots():
    reports = [one_frame(seed, method="ievd")[0] for seed in range(200)]
    assert {report.training_slots for report in reports} == {32}
    assert all(report.gain_db <= report.bound_db + 1e-6 for report in reports)
    gain, bound = mean_db([r.gain_db for r in reports]), mean_db([r.bound_db for r in reports])
    print(f"IEVD {gain:.3f} dB, bound {bound:.3f} dB")
    assert bound - gain < 0.7
    assert bound == pytest.approx(15.33, abs=0.5)


@pytest.mark.parametrize("method", ["ievd", "mpg"])
def test_one_path_gives_the_full_array_gain(method):
    runs = [one_frame(seed, method=method, channel={"paths": 1}) for seed in range(30)]
    over = [report.gain_db - db(abs(channel.gains_at(0)[0]) ** 2) for report, channel in runs]
    assert mean_db(over) == pytest.approx(18.06, abs=0.02)


def mpg_from_angles(omega, n):
    segments = np.floor((omega + 1) * n / 2)
    groups = np.array(
        [steering(omega[segments == s], n).sum(axis=0) for s in np.unique(segments)]
    ).T
    groups /= np.linalg.norm(groups, axis=0)
    w = groups @ np.linalg.solve(groups.conj().T @ groups, np.ones(groups.shape[1]))
    return w / np.linalg.norm(w)


def test_trained_mpg_averages_within_1_db_of_mpg_with_the_true_angles():
    trained, true = [], []
    for seed in range(200):
        report, channel = one_frame(seed, method="mpg")
        step = channel.steps[0]
        tx, rx = mpg_from_angles(-step.departures[:, 1], 8), mpg_from_angles(step.arrivals[:, 1], 8)
        trained.append(report.gain_db)
        true.append(db(channel.at(0).gain(tx, rx)))
    print(f"trained MPG {mean_db(trained):.3f} dB, with true angles {mean_db(true):.3f} dB")
    assert abs(mean_db(trained) - mean_db(true)) < 1
    assert np.median(np.abs(np.subtract(trained, true))) < 0.3


@pytest.mark.parametrize(("tx", "rx"), [(4, 16), (20, 3), (1, 1)])
def test_unequal_arrays(tx, rx):
    report, channel = one_frame(1, tx=tx, rx=rx, snr_db=30, channel={"paths": 1})
    assert report.error is None
    assert report.training_slots == 2 * (tx + rx)
    assert report.gain_db == pytest.approx(db(tx * rx * abs(channel.gains_at(0)[0]) ** 2), abs=0.01)


def test_rounds_and_the_mu_rule_set_the_cost():
    assert one_frame(1, method={"rounds": 5})[0].training_slots == 80
    assert one_frame(1, method={"mu": 1.05}, channel={"paths": 1})[0].training_slots == 32
    slots = [one_frame(seed, method={"mu": 1.001, "k": 1})[0].training_slots for seed in range(10)]
    assert min(slots) >= 32
    assert 32 < max(slots) < 1600


def test_repeats_buy_gain_on_a_weak_link():
    def gain(repeats):
        return mean_db(
            [one_frame(s, snr_db=-25, method={"repeats": repeats})[0].gain_db for s in range(10)]
        )

    assert gain(64) > gain(1) + 2


def test_the_power_method_survives_a_dead_first_element():
    vector = gaussian(np.random.default_rng(0), 8) * (np.arange(8) > 0)
    assert abs(np.vdot(power_method(vector[None], 2), vector)) == pytest.approx(
        np.linalg.norm(vector)
    )


def test_ievd_retrains_on_its_period_and_so_follows_slow_fading():
    fading = {"fading": "doppler", "doppler_hz": 500}
    setting = scenario(method="ievd", snr_db=25, channel=fading, frame="qpsk", schedule=600)
    often, trainings = events_of(setting.updated({"schedule.retrain_frames": 20}), "trained")
    never = beamlink.run_link(setting.updated({"schedule.retrain_frames": 0}))
    assert len(trainings) == often.trainings == 30
    assert never.trainings == 1
    assert often.bound_db - often.gain_db < 1
    assert never.bound_db - never.gain_db > 2


@pytest.mark.parametrize("fading", ["block", "doppler"])
def test_mpg_keeps_its_weights_and_all_paths_while_they_fade(fading):
    setting = scenario(
        snr_db=20,
        method="mpg",
        channel={"fading": fading, "angles": "even"},
        schedule={"frames": 600},
        align_to_fading=True,
    )
    report, runs = events_of(setting, "sent")
    assert report.trainings == 1
    assert all(np.array_equal(run["tx_weights"], runs[0]["tx_weights"]) for run in runs)
    shares = np.abs(steering([-1, -0.5, 0, 0.5], 8).conj() @ runs[0]["rx_weights"]) ** 2
    assert shares == pytest.approx(0.25, abs=0.05)
    assert report.frames_failed < 60


def test_mpg_gives_no_share_to_noise_or_to_far_weaker_paths():
    channel = beamlink.Channel.from_paths([1, 0.03], [0, 3], [0.1, -0.6], [0.4, -0.3])
    for snr_db in (-5, 40):
        report = beamlink.run_link(
            scenario(snr_db=snr_db, method="mpg", schedule={"frames": 1}), channel=channel
        )
        assert report.gain_db == pytest.approx(18.06, abs=0.05)


def test_the_genie_needs_no_slots():
    report, _ = one_frame(3, genie=True, channel={"paths": 1})
    assert report.training_slots == 0
    assert report.gain_db == pytest.approx(report.bound_db)
