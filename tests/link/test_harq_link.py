"""Links with NR's codes and incremental redundancy."""

import csv

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.mac.arq import ArqReceiver
from harness import assert_refused, report_of, scenario
from samples import in_process

# The default coherence time is one frame, so each transmission has a fade of its own.
RAYLEIGH = {"tx": 1, "rx": 1, "snr_db": 15, "align_to_fading": True, "method.name": "ievd"}
RAYLEIGH |= {"channel.paths": 1, "channel.fading": "block", "frame.block": 32, "frame.pad": 0}
ONE_PATH = beamlink.Channel.from_paths([1], None, [0], [0], 1, 1)


def test_in_rayleigh_fading_it_carries_far_more_than_the_best_fixed_mcs():
    """benchmarks/harq.py finds the best MCS of each scheme, and measures them more closely."""

    def goodput(mcs, harq=False):
        changes = RAYLEIGH | {"frame.mcs": mcs, "frame.harq": harq, "schedule.frames": 1000}
        return sum(beamlink.run_link(scenario(**changes, seed=s)).goodput_bps for s in (11, 12))

    with_harq = goodput("64qam+nr-ldpc-0.7", True)
    assert with_harq > 1.3 * goodput("12") and with_harq > 1.24 * goodput("16qam+nr-ldpc-0.76")


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_an_mcs_that_is_5_db_too_bold_still_carries_most_of_what_the_right_one_does(control):
    def run(mcs, harq):
        changes = {"frame.mcs": mcs, "frame.harq": harq, "schedule.frames": 500}
        return beamlink.run_link(scenario(**changes, snr_db=12, control=control), channel=ONE_PATH)

    right, bold = run("64qam+nr-ldpc-0.55", False), run("64qam+nr-ldpc-0.83", True)
    assert bold.bytes_delivered == 500 * 1024 and bold.increments >= 500
    assert bold.goodput_bps > 0.7 * right.goodput_bps
    assert run("64qam+nr-ldpc-0.83", False).bytes_delivered == 0


@pytest.mark.parametrize("snr_db", [-5, -1, 8, 26])
@pytest.mark.parametrize("control", ["ideal", "air"])
def test_a_link_that_adapts_carries_more_on_nrs_ladder(control, snr_db):
    changes = {"snr_db": snr_db, "control": control, "schedule.frames": 100 if snr_db < 0 else 1000}
    plain, with_harq = (
        beamlink.run_link(scenario(**changes, **{"frame.harq": harq}), channel=ONE_PATH)
        for harq in (False, True)
    )
    assert all("nr-ldpc" in name for name in with_harq.rates)
    assert with_harq.goodput_bps > plain.goodput_bps


def test_files_cross_both_ways_through_fading_a_blocker_and_every_fault(tmp_path):
    files = {name: tmp_path / name for name in ("send", "send-back", "receive", "receive-back")}
    for seed, name in enumerate(("send", "send-back")):
        files[name].write_bytes(np.random.default_rng(seed).bytes(400_001))
    words = "link --harq --tx 2 --rx 2 --snr 12 --control air --impairments all --fading doppler"
    words += " --doppler 3k --blockers start_s=1.2ms,duration_s=0.3ms,ramp_s=10us,loss_db=40"
    options = [word for name, path in files.items() for word in (f"--{name}", path)]
    report = report_of(*words.split(), *options, "--trace", tmp_path / "t.csv")
    assert files["receive"].read_bytes() == files["send"].read_bytes()
    assert files["receive-back"].read_bytes() == files["send-back"].read_bytes()
    assert report["increments"] > 0 < report["increments_back"]
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    forward = [row for row in rows if row["direction"] == "forward"]
    assert len(forward) == report["frames"] + report["increments"]


def test_a_report_of_frames_that_all_need_increments_agrees_with_itself():
    changes = {"frame.mcs": "256qam+nr-ldpc-0.92", "frame.harq": True, "schedule.frames": 50}
    report = beamlink.run_link(scenario(**changes, snr_db=7), channel=ONE_PATH)
    assert (report.frames_failed, report.outage_s) == (0, 0) and report.increments > 100
    assert not any("lost frames" in note for note in report.notes)
    assert report.evm_db is None or report.evm_db == pytest.approx(-7, abs=1)


def test_a_code_rate_or_harq_overrides_a_saved_coding():
    for change in ({"code_rate": 0.6}, {"harq": True}):
        assert beamlink.FrameSettings(mcs="8").updated(change).coding == "nr-ldpc"


def test_a_block_acknowledgement_tells_each_missing_share_rounded_up():
    receiver = ArqReceiver(first := 2**32 - 2)
    receiver.add([first, 0, 3], [1] * 3)
    receiver.note_missing({first + 1: 0.25, 2: 0.999, 3: 0.0, 5: 1.0})
    shares = receiver.block_ack().missing_shares([first, first + 1, 0, 1, 2, 3, 5, 6])
    assert shares == pytest.approx([0, (7 / 16) ** 1.5, 0, 1, (15 / 16) ** 1.5, 0, 1, 1])


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"code_rate": "3/4"}, "qpsk+nr-ldpc-0.75"),
        ({"coding": "nr-ldpc", "modulation": "256qam"}, "256qam+nr-ldpc-0.5"),
        ({"mcs": "64qam+nr-ldpc-2/3", "harq": True}, "64qam+nr-ldpc-0.667"),
        ({"harq": True, "modulation": "16qam"}, "16qam+nr-ldpc-0.5"),
        ({"harq": True}, "adaptive"),
        ({"mcs": "12.5"}, "64qam+ldpc-13/16"),
    ],
)
def test_what_the_options_come_to(changes, name):
    assert str(beamlink.FrameSettings().updated(changes)).startswith(name + ",")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--code-rate 0.95", "it must be 0.2 to 0.92"),
        ("--code-rate 3/0", "--code-rate"),
        ("--code-rate 0.5 --coding ldpc", "needs the coding nr-ldpc, and not ldpc"),
        ("--harq --mcs 8", "needs the coding nr-ldpc, and not ldpc-3/4"),
        ("--harq --coding none", "needs the coding nr-ldpc, and not none"),
        ("--harq --true-taps", "leave out --harq"),
    ],
)
def test_options_that_do_not_go_together_are_refused(words, cause):
    assert_refused(in_process("link", *words.split()), cause)
