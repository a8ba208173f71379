"""The link on radios with their own clocks, carriers and chains."""

import json

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.radios.impairments import true_chains
from harness import assert_refused, command, db, report_of, scenario

# A narrower search than the usual one, to save time.
QUICK = {"search_frequency": 0.007}
DIRECT_RAY = beamlink.Channel.from_paths([1], [0], [-0.5], [0.2])
TOWARD = {"tx_toward_deg": (90, 30), "rx_toward_deg": (90, np.degrees(np.arcsin(0.2)))}


def impaired(radios=None, **changes):
    return scenario(**{"impairments": "all", "radios": QUICK | (radios or {})} | changes)


def test_a_file_crosses_the_l_room_with_all_impairments(shared_data, tmp_path):
    sent, out = tmp_path / "sent", tmp_path / "out"
    sent.write_bytes(np.random.default_rng(0).bytes(1_000_000))
    words = ["link", "--rays", shared_data / "rays/nist-qd/L-Room/qdOutput.json", "--snr", 0]
    words += ["--block", 448, "--pad", 64, "--send", sent, "--receive", out]
    report = report_of(*words, "--impairments", "all")
    assert out.read_bytes() == sent.read_bytes()
    ideal = report_of(*words)
    print(
        f"impaired {report['gain_db']:.2f} dB, ideal {ideal['gain_db']:.2f} dB, {report['frames_failed']} failed"
    )
    assert report["gain_db"] > ideal["gain_db"] - 1
    assert report["measured_snr_db"] > ideal["measured_snr_db"] - 1.5
    assert report["frames_failed"] < 10
    assert report["radios"]["carrier_offset"] == pytest.approx(0.005, abs=2e-5)
    assert report["radios"]["clock_ppm"] == pytest.approx(20, abs=0.5)


def test_calibration_wins_back_the_gain_and_its_lack_is_named():
    gains = {}
    for name, changes in (("ideal", None), ("calibrated", {}), ("not", {"calibration": "off"})):
        settings = [
            scenario(seed=s) if changes is None else impaired(changes, seed=s) for s in range(12)
        ]
        reports = [beamlink.run_link(setting.updated({"schedule": 1})) for setting in settings]
        gains[name] = db(np.mean([10 ** (report.gain_db / 10) for report in reports]))
        named = ["missing calibration" in "".join(report.notes[:1]) for report in reports]
        assert named == [name == "not"] * 12
    print(gains)
    assert gains["calibrated"] > gains["ideal"] - 1
    assert gains["not"] < gains["ideal"] - 5


@pytest.mark.parametrize(
    "faults",
    [
        {"carrier_offset": -0.04, "clock_ppm": -90, "start_offset_samples": 20_000},
        {"preset": "all", "phase_noise_deg": 0.05, "dc_db": -50, "image_db": -45},
    ],
)
def test_64_qam_holds_over_several_runs(faults):
    setting = scenario(snr_db=22, impairments=faults, frame="64qam", tx=4, rx=4, schedule=300)
    report = beamlink.run_link(
        setting,
        channel=beamlink.Channel.from_paths([1, 0.4], [0, 2.3], [0.1, 0.3], [0.5, 0.2], 4, 4),
    )
    assert report.frames_failed < 6


def test_training_stays_coherent_through_a_long_sweep_with_strong_phase_noise():
    setting = impaired(method="nsenga", impairments={"phase_noise_deg": 0.5}, schedule=1)
    # Over its 64 slots the phase walks by 2 rad RMS.
    assert beamlink.run_link(setting, channel=DIRECT_RAY).gain_db > 17.6


def test_too_short_a_turnaround_breaks_the_link():
    def run(**radios):
        setting = impaired(
            radios, impairments={"deaf_samples": 20_000}, schedule={"frames": 5, "patience": 1}
        )
        return beamlink.run_link(setting, channel=DIRECT_RAY)

    assert run().frames_failed == 0
    assert "do not receive each other" in run(turnaround_samples=0).error


def test_mpg_needs_the_arrays_calibrated_toward_a_known_direction():
    blind, told = (
        beamlink.run_link(impaired(r, method="mpg", schedule=5), channel=DIRECT_RAY)
        for r in ({}, TOWARD)
    )
    assert told.gain_db > 17.6
    assert told.notes == []
    assert blind.gain_db < 14
    assert "array calibration" in blind.notes[0]


@pytest.mark.parametrize("method", ["ievd", "nsenga", "mpg"])
def test_feedback_trains_with_nothing_sent_back_over_the_air(method):
    flowgraphs = []
    setting = impaired(TOWARD, method=method, schedule={"frames": 5, "feedback": True})
    report = beamlink.run_link(setting, channel=DIRECT_RAY, prepare=flowgraphs.append)
    assert flowgraphs[0].b.transmitter.nitems_written(0) == 0
    assert report.gain_db > 17.6
    assert report.feedback_bytes == {"ievd": 2, "nsenga": 1, "mpg": 4}[method] * 64


def test_feedback_needs_no_calibration():
    setting = impaired({"calibration": "off"}, schedule={"frames": 5, "feedback": True})
    assert beamlink.run_link(setting, channel=DIRECT_RAY).gain_db > 17.4


def test_a_saved_calibration_serves_another_channel_until_the_chains_change(tmp_path):
    (tmp_path / "ray.csv").write_text("delay_ns,gain_db,aod_deg,aoa_deg\n0,0,20,-35\n")
    radio = ["--impairments", "all", "--search-frequency", 0.007, "--chain-seed"]
    known = ["--rays", "ray.csv", "--tx-toward", "90,20", "--rx-toward", "90,-35"]
    made = report_of("calibrate", *known, *radio, 1, "--out", "c.json", cwd=tmp_path)
    assert made["error_deg"] < 3 and made["mismatch_db"] < 0.1 and made["knows_directions"]

    words = [
        "link",
        "--calibration",
        "c.json",
        "--seed",
        4,
        "--paths",
        1,
        "--snr",
        20,
        "--frames",
        5,
        *radio,
    ]
    fresh = report_of(*words, 1, "--method", "mpg", cwd=tmp_path)
    assert (fresh["radios"]["calibrations"], fresh["notes"]) == (0, [])
    stale = report_of(*words, 2, cwd=tmp_path)
    assert stale["radios"]["calibrations"] == 1
    assert "c.json had gone stale" in stale["notes"][0]
    for report in (fresh, stale):
        assert report["gain_db"] > report["bound_db"] - 0.3


def test_the_stated_error_of_a_calibration_is_near_its_true_error():
    stated, true = [], []
    for seed in range(6):
        setting = impaired(snr_db=-3, seed=seed, channel={"angles": "even"})
        made = beamlink.run_calibration(setting).calibration
        stated.append(made.error_deg)
        for name, corrections in (("a", made.a), ("b", made.b)):
            chains = true_chains(setting.impairments, seed, name, 8)
            left = chains.tx * corrections.tx / (chains.rx * corrections.rx)
            true.append(np.degrees(np.std(np.angle(left / left.sum()))))
    assert np.mean(stated) == pytest.approx(np.mean(true), rel=0.35)


def test_radios_in_the_shaper_and_sampler_give_the_link_that_blocks_of_their_own_do():
    merged, apart = (
        beamlink.run_link(impaired(seed=11, snr_db=0, form=form, schedule=200))
        for form in ("auto", "elements")
    )
    assert merged.snr_db == pytest.approx(apart.snr_db, abs=0.3)
    assert merged.goodput_bps == pytest.approx(apart.goodput_bps, rel=0.1)


def test_one_seed_repeats_on_impaired_radios():
    reports = [
        beamlink.run_link(impaired(snr_db=-3, frame="qpsk", schedule=100)).as_dict()
        | {"seconds": 0}
        for _ in range(3)
    ]
    assert reports[0]["frames_failed"] > 0
    assert reports == [reports[0]] * 3


def test_stations_that_cannot_receive_each_other_give_up_and_save_nothing(tmp_path):
    done = command(
        "calibrate", "--snr", -40, "--patience", 1, "--search-frequency", 0.007, cwd=tmp_path
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "do not receive each other" in done.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "this release reads 1"),
        ({"kind": "other"}, "not a valid calibration"),
        ({"a": {"send": [[0, 0]], "hear": [[1, 0]]}}, "not a valid calibration"),
        ({"error_deg": float("nan")}, "not a valid calibration"),
        ({"b": None}, "not a valid calibration"),
        ({}, "is for 1 and 1 elements, not 8 and 8"),
    ],
)
def test_bad_calibration_files_are_refused(tmp_path, change, cause):
    one = {"send": [[1, 0]], "hear": [[1, 0]]}
    content = {
        "kind": "beamlink calibration",
        "format_version": 1,
        "knows_directions": False,
        "a": one,
        "b": one,
    }
    (tmp_path / "c").write_text(json.dumps(content | change))
    assert_refused(command("link", "--impairments", "all", "--calibration", tmp_path / "c"), cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--calibration c.json", "ideal radios"),
        ("--impairments all --genie", "ideal radios"),
        ("--impairments all --tx 16 --tx-codebook 32 --tx-spare-beams 16", "--calibration off"),
        ("--clock-ppm 500", "--clock-ppm"),
    ],
)
def test_options_that_do_not_go_together_are_refused(words, cause):
    assert_refused(command("link", *words.split()), cause)
