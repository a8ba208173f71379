"""Links whose arrays have several RF chains."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.scenarios.station_plan import plan_stations
from harness import assert_refused, db, paper_matrices, scenario
from samples import in_process

GAINS, TX, RX = np.array([0.8, 0.5j, -0.33]), [0.3, -0.5, 0.8], [-0.4, 0.1, -0.9]
DIGITAL = {"tx.rf_chains": "all", "rx.rf_chains": "all"}
CONTROLS = pytest.mark.parametrize("control", ["ideal", "air"])


def run(nt, nr, gains=GAINS, **changes):
    channel = beamlink.Channel.from_paths(gains, [0, 2, 4], TX, RX, nt, nr)
    return beamlink.run_link(scenario(**{"schedule.frames": 100} | changes), channel=channel)


@CONTROLS
def test_one_element_to_six_gets_the_sum_over_all_elements_and_taps(control):
    equal = np.ones(3) / np.sqrt(3)
    changes = {"control": control, "rx.rf_chains": "all"}
    reports = [run(1, 6, equal, **changes, seed=seed) for seed in range(3)]
    evm_db, snr_db = np.mean([(r.evm_db, r.measured_snr_db) for r in reports], axis=0)
    assert -evm_db == pytest.approx(10 + db(6), abs=0.5)
    assert snr_db == pytest.approx(10 + db(6), abs=0.3)
    if control == "air":
        assert all(abs(r.radios["clock_ppm"]) < 0.2 for r in reports), "it hopped among the paths"
    assert run(1, 6, equal, control=control).measured_snr_db < snr_db - 3


@CONTROLS
def test_a_sounding_takes_a_slot_for_each_transmit_chain_and_finds_the_best_beam(control, tmp_path):
    channel = beamlink.Channel.from_paths(GAINS, None, TX, RX, 4, 8)
    chosen = scenario(control=control, **DIGITAL, **{"schedule.frames": 20})
    report = beamlink.run_link(chosen, channel=channel, measurements=tmp_path / "m.npz")
    stacked = paper_matrices(GAINS, TX, RX, 4, 8).reshape(-1, 4)
    assert report.gain_db == pytest.approx(db(np.linalg.norm(stacked, 2) ** 2), abs=0.1)
    # On radios with their own clocks, two reference slots stand round the four.
    assert report.training_slots == (4 if control == "ideal" else 6)
    with np.load(tmp_path / "m.npz") as measured:
        found = measured["cir"][0]
    assert np.sum(np.abs(found) ** 2) == pytest.approx(np.sum(np.abs(stacked) ** 2), rel=0.1)


def test_the_noise_of_many_chains_does_not_pass_for_a_late_echo():
    for seed in range(3):
        assert run(2, 64, snr_db=-15, seed=seed, **{"rx.rf_chains": "all"}).pad <= 8


def test_a_hybrid_array_is_told_to_null_an_interferer():
    report = run(4, 8, interferers=[{"power_db": 20}], **{"rx.rf_chains": 2})
    assert any("--nulling" in note for note in report.notes)


def test_a_hybrid_array_lies_between_an_analogue_and_a_digital_one():
    equal = np.ones(3) / np.sqrt(3)
    levels_db = [run(1, 8, equal, **{"rx.rf_chains": n}).measured_snr_db for n in (1, 4, 8)]
    assert np.all(np.diff(levels_db) > 0.5), levels_db


@pytest.mark.parametrize(
    "changes", [{}, {"control": "air"}, {"control": "air", "impairments": "all"}]
)
def test_the_search_the_control_frames_and_the_data_get_past_an_interferer_unasked(changes):
    jammed = {"interferers": [{"azimuth_deg": -40, "power_db": 20}]}
    quiet, report = (run(4, 4, **DIGITAL, **changes, **more) for more in ({}, jammed))
    assert report.error is None and report.frames_failed < 8
    assert report.measured_snr_db > quiet.measured_snr_db - 4
    assert not any("--nulling" in note for note in report.notes)


def test_a_link_whose_beacons_one_chain_cannot_find_comes_up_on_eight():
    changes = {"control": "air", "snr_db": -17, "schedule.frames": 5, "schedule.patience": 4}
    assert run(8, 8, **changes, **DIGITAL).bytes_delivered > 0
    assert "control frames" in run(8, 8, **changes).error


@pytest.mark.parametrize("chains", ["all", 2])
@CONTROLS
def test_a_file_and_its_recording_come_through(tmp_path, control, chains):
    (tmp_path / "in").write_bytes(data := np.random.default_rng(1).bytes(30_000))
    changes = {"tx": 2, "rx": 4, "rx.rf_chains": chains, "control": control, "frame.harq": True}
    chosen = scenario(**changes, **{"frame.mcs": "64qam+nr-ldpc-0.9"}, snr_db=5)
    report = beamlink.run_link(chosen, tmp_path / "in", tmp_path / "out", record=tmp_path / "r")
    assert (tmp_path / "out").read_bytes() == data and report.increments > 10
    beamlink.decode_recording(tmp_path / "r", tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == data


@pytest.mark.parametrize(
    ("changes", "only", "chains"),
    [
        ({"radio": "emulator"}, None, 1),
        ({}, None, 4),
        ({"rx.rf_chains": 1}, None, 1),
        ({"rx.weights.phase_bits": 4}, None, 1),
        ({"method.name": "ievd"}, None, 1),
        ({"method.name": "ievd", "rx.rf_chains": "all"}, None, 4),
        ({"method.name": "ievd"}, "air", 4),
    ],
)
def test_auto_is_a_chain_for_each_channel_of_a_radio_but_not_for_the_paper(changes, only, chains):
    chosen = scenario(**{"radio": "usrp", "tx": 2, "rx": 4, "channel.rate_hz": 1e6} | changes)
    assert plan_stations(chosen, only=only).rf_chains("b") == chains


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            "--rx 4 --rx-rf-chains 5",
            "rx.rf_chains is 5, and an array of 4 elements can have 1 to 4",
        ),
        ("--tx 16x16 --tx-rf-chains all", "can have 1 to 64"),
        ("--rx-rf-chains many", "--rx-rf-chains is 'many'; it must be 1 to 64, all or auto"),
        ("--rx-rf-chains 0", "it must be 1 to 64"),
        ("--rx-rf-chains all --true-taps", "use --rx-rf-chains 1"),
    ],
)
def test_chains_that_cannot_be_are_refused(words, cause):
    assert_refused(in_process("link", *words.split()), cause)
