"""Files that the releases wrote, in tests/stored, still open whole. Never write them again."""

import csv
import hashlib
import json
import re
import shutil
from dataclasses import asdict

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays.calibration import Calibration
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from gnuradio.beamlink.studies.paper.claims import Claim
from gnuradio.beamlink.studies.paper.study import PaperResult
from gnuradio.beamlink.studies.results import SweepResult
from harness import receive, transmit
from samples import STORED, TEXTS, in_process, read_as

SECOND = STORED / "77d8379"
MESSAGE = (STORED / "message.txt").read_bytes()


def saved(name):
    return json.loads((STORED / name).read_text())


def assert_holds(now, then, tolerance=0):
    """Keys may have been added since, but none is lost or changed."""
    if isinstance(then, dict):
        for key, value in then.items():
            if key not in ("version", "format_version"):
                assert_holds(now[key], value, tolerance)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=tolerance)
    else:
        assert now == then


def test_a_scenario():
    scenario = beamlink.load_scenario(STORED / "scenario.yaml")
    panel = {"elements": "4x4", "pattern": "3gpp", "weights": {"phase_bits": 2}}
    room = {"size_m": [7, 5, 3], "tx_m": [0.5, 2.5, 2.5], "rx_m": [4, 0.5, 1.2], "walk_s": 4}
    expected = {
        "tx": panel | {"downtilt_deg": 15},
        "rx": panel | {"bearing_deg": 180},
        "channel": {"carrier_hz": 60e9, "room": room | {"rx_end_m": [6, 4.5, 1.2]}},
        "budget": {"power_dbm": 3, "noise_figure_db": 8},
        "frame": {"modulation": "16qam", "block": 448, "pad": 64},
        "schedule": {"frames": 600, "run_frames": 10},
    }
    assert_holds(asdict(scenario), expected)


def test_a_report_runs_again_and_has_lost_no_key():
    then = saved("report.json")
    done = in_process("link", STORED / "report.json", "--send", STORED / "message.txt", "--json")
    now = json.loads(done.stdout)
    assert then.keys() <= now.keys()
    assert_holds(now, {key: then[key] for key in ("scenario", "sha256", "training_slots")})
    assert now["gain_db"] == pytest.approx(then["gain_db"], abs=0.01)


def test_a_report_of_a_fading_link_keeps_the_alignment_that_its_run_had(tmp_path):
    then = saved("report.json")
    then["scenario"]["channel"]["fading"] = "block"
    for version, aligned in ((1, True), (2, False)):
        (tmp_path / "report.json").write_text(json.dumps(then | {"format_version": version}))
        assert beamlink.load_scenario(tmp_path / "report.json").align_to_fading is aligned


def test_an_old_report_of_usrps_keeps_the_one_rf_chain_that_its_run_had(tmp_path):
    then = saved(SECOND / "report.json")
    then["scenario"]["radio"] = "usrp"
    for version, chains in ((2, "1"), (3, "auto")):
        (tmp_path / "report.json").write_text(json.dumps(then | {"format_version": version}))
        assert beamlink.load_scenario(tmp_path / "report.json").rx.rf_chains == chains


def test_a_comparison_of_version_1_runs_again_and_has_lost_no_key():
    then = saved(SECOND / "compare.json")
    done = in_process("compare", SECOND / "compare.json", "--method", "ievd", "--json")
    now = json.loads(done.stdout)
    assert then.keys() <= now.keys() and then["methods"][0].keys() <= now["methods"][0].keys()
    assert_holds(now["scenario"], then["scenario"])


def test_a_calibration():
    assert_holds(Calibration.load(STORED / "calibration.json").as_dict(), saved("calibration.json"))


def test_a_recording_and_its_report(tmp_path):
    report = beamlink.decode_recording(STORED / "recording", tmp_path / "out")
    message = (STORED / "message.txt").read_bytes()
    assert (tmp_path / "out").read_bytes() == message
    assert report.sha256 == hashlib.sha256(message).hexdigest()
    assert_holds(report.as_dict(), saved("decoded.json"))


def test_a_scenario_of_version_2():
    expected = {
        "tx": {"elements": "4", "codebook": "8"},
        "frame": {"modulation": "16qam", "coding": "ldpc-13/16", "equaliser": "mmse"},
        "control": {"mode": "air", "latency_s": 0.03, "link_id": 7},
        "interferers": [{"azimuth_deg": 40, "power_db": -10, "waveform": "tone"}],
    }
    assert_holds(asdict(beamlink.load_scenario(SECOND / "scenario.yaml")), expected)


def test_a_report_of_version_2_runs_again_and_has_lost_no_key():
    then = saved(SECOND / "report.json")
    done = in_process("link", SECOND / "report.json", "--send", STORED / "message.txt", "--json")
    now = json.loads(done.stdout)
    assert then.keys() <= now.keys()
    assert_holds(now, {key: then[key] for key in ("scenario", "sha256", "rates")})


@pytest.mark.parametrize(
    ("name", "report"), [("recording", "decoded.json"), ("air.sigmf.xz", "air.json")]
)
def test_a_recording_of_version_2_with_its_beacons(tmp_path, name, report):
    now, then = beamlink.decode_recording(SECOND / name, tmp_path / "out"), saved(SECOND / report)
    assert (tmp_path / "out").read_bytes() == MESSAGE
    # This recording has no noise, so a beacon's SINR is that of the arithmetic's rounding.
    for beacon in then["control_frames"]:
        del beacon["sinr_db"]
    assert_holds(json.loads(json.dumps(now.as_dict())), then, 1e-6)


def test_a_recording_of_version_3_with_two_rf_chains(tmp_path):
    assert beamlink.decode_recording(STORED / "version-3.sigmf.xz", tmp_path / "out").complete
    assert (tmp_path / "out").read_bytes() == MESSAGE


def test_frames_of_versions_1_and_2_decode_and_each_released_mcs_still_makes_them():
    with np.load(SECOND / "frames.npz") as frames:
        assert len(frames) == 28
        for name, samples in frames.items():
            modulation, coding = name.replace("_", "/").split()
            assert [data for _, data in receive(samples)] == [MESSAGE]
            assert np.array_equal(transmit([MESSAGE], None, modulation, coding=coding), samples)


def test_measurements_play_back_as_the_channel_that_was_measured():
    words = ["--frames", "3", "--rate", "1M", "--genie", "--method", "ievd", "--json"]
    done = in_process("link", "--rays", SECOND / "measurements.npz", *words)
    with np.load(SECOND / "measurements.npz") as measured:
        taps = measured["cir"][0].reshape(6, -1)
    bound = 6 * np.linalg.norm(taps, 2) ** 2 / np.linalg.norm(taps) ** 2
    assert json.loads(done.stdout)["bound_db"] == pytest.approx(10 * np.log10(bound), abs=0.05)


def test_a_sweeps_json_and_csv(tmp_path):
    result = SweepResult.read_json(STORED / "sweep.json")
    assert_holds(result.as_dict(), saved("sweep.json"))
    result.write_csv(tmp_path / "sweep.csv")
    now, then = (
        list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
        for folder in (tmp_path, STORED)
    )
    assert_holds(now, then)


def test_a_checkpoint_resumes_in_its_own_sweep_and_in_no_other(tmp_path, monkeypatch):
    path = shutil.copy(STORED / "sweep.checkpoint", tmp_path)
    settings = SweepSettings("gain", ("ievd",), trials=8192)
    with pytest.raises(beamlink.InputError, match="a different sweep"):
        run_sweep(settings, 1, checkpoint=path)
    # The identity covers the release, which may draw other numbers.
    then = saved("sweep.checkpoint")
    monkeypatch.setattr("gnuradio.beamlink.studies.progress._identity", lambda _: then["identity"])
    [point] = run_sweep(settings, 1, checkpoint=path).points
    [[trials, mean, *_]] = then["curves"][0]["tallies"]
    assert (point.trials, 10 ** (point.value / 10)) == (trials, pytest.approx(mean, rel=1e-12))
    assert_holds(json.loads((tmp_path / "sweep.checkpoint").read_text()), then)


def test_the_papers_verdicts():
    then = saved("verdicts.json")
    fields = {key: value for key, value in then.items() if "version" not in key}
    result = PaperResult(**fields | {"claims": [Claim(**claim) for claim in then["claims"]]})
    assert_holds(result.as_dict(), then)


@pytest.mark.parametrize("name", [name for name in TEXTS if "format_version" in TEXTS[name][0]])
def test_a_newer_format_is_refused_as_that_whatever_else_it_holds(tmp_path, name):
    text = re.sub(r'(format_version"?: )1', r"\g<1>9", TEXTS[name][0])
    text = re.sub("snr_db|points|curves|send|annotations|core:datatype", r"\g<0>2", text)
    with pytest.raises(beamlink.InputError, match="format_version 9.* needs a newer beamlink"):
        read_as(tmp_path, name, text)


def test_a_report_with_no_version_of_its_own_gets_one():
    assert json.loads(in_process("rays", "--cdl", "A", "--json").stdout)["format_version"] == 1
