"""What the link makes of the ladder: its options, its choices, and its notes."""

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.bench.links import USUAL_LINKS
from gnuradio.beamlink.mac.layout import Dispersion, LayoutChooser
from harness import assert_refused, command, scenario


def link(**changes):
    return beamlink.run_link(scenario(**{"schedule.frames": 150} | changes))


def loss(report):
    return report.frames_failed / report.frames


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"mcs": 1}, "bpsk+ldpc-1/4"),
        ({"mcs": 12.4}, "64qam+ldpc-3/4"),
        ({"coding": "ldpc"}, "qpsk+ldpc"),
    ],
)
def test_a_named_mcs_is_the_only_one_used(given, name):
    report = link(frame=given, **{"schedule.frames": 20})
    assert (report.rates, report.frames_failed) == ({name: 20}, 0)
    assert beamlink.FrameSettings().updated({"mcs": name}) == report.scenario.frame


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--mcs", 0], "1, 2, 3"), (["--mcs", 12, "--modulation", "qpsk"], "16qam, not qpsk")],
)
def test_a_wrong_mcs_is_refused(words, cause):
    assert_refused(command("link", *words), cause)


@pytest.mark.parametrize("method", ["mpg", "fair"])
def test_beams_that_keep_every_path_lose_few_frames(method):
    assert loss(link(method=method)) < 0.1


def test_the_iterative_equaliser_carries_more_behind_mpgs_beams():
    linear, iterative = (
        link(method="mpg", frame={"equaliser": e, "harq": False}) for e in ("mmse", None)
    )
    assert iterative.goodput_bps > 1.1 * linear.goodput_bps


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_the_pad_follows_the_delay_spread_unless_it_is_given(control):
    channel = beamlink.Channel.from_paths([1, 0.5j], [0, 20], [0, 0], [0, 0], 2, 2)

    def run(seed, **frame):
        changes = {"tx": 2, "rx": 2, "snr_db": 15, "schedule.frames": 300, "control": control}
        return beamlink.run_link(scenario(**changes, frame=frame, seed=seed), channel=channel)

    picked, given = [run(seed) for seed in range(7)], run(0, pad=8, block=32)
    assert {(report.pad, report.block) for report in picked} == {(32, 1024)}
    assert (given.pad, given.block) == (8, 32)
    assert all(list(report.rates)[0].startswith(("64qam", "256qam")) for report in picked)
    assert list(given.rates)[0].startswith(("qpsk", "16qam"))
    assert min(report.goodput_bps for report in picked) > given.goodput_bps


def test_a_receiver_that_drives_along_a_street_loses_few_frames():
    channel = {"cdl": "d", "velocity_mps": (30, 0, 0), "carrier_hz": 28e9, "rate_hz": 50e6}
    assert loss(link(channel=channel, method="ievd", tx=2, rx=2, snr_db=18)) < 0.1


@pytest.mark.parametrize("seed", [11, 12])
def test_a_held_beam_is_left_when_the_paths_move_on(seed):
    """On CDL-C at 30 m/s a link that kept holding one lost a third of its frames."""
    changes = USUAL_LINKS["CDL-C at 30 m/s"][0] | {"seed": seed, "schedule.frames": 400}
    assert loss(link(**changes)) < 0.1


def test_a_faster_channel_gets_shorter_blocks_and_frames():
    def layout(speed, **frame):
        chooser = LayoutChooser(beamlink.FrameSettings().updated(frame))
        chooser.learn(Dispersion(3, speed), 1000, 4.0)
        return chooser.layout

    assert layout(0) == (1024, 256, 4)
    assert layout(7e-4) == (256, 64, 4)
    assert layout(7e-4, frame_bytes=1024, block=32) == (1024, 0, 4)
    assert layout(7e-4, modulation="qpsk") == (1024, 0, 0)


def test_a_file_crosses_whole_while_its_frames_change_length(tmp_path):
    (tmp_path / "in").write_bytes(data := np.random.default_rng(1).bytes(300_000))
    channel = {"fading": "doppler", "doppler_hz": 600, "rate_hz": 20e6}
    settings = scenario(channel=channel, tx=2, rx=2, snr_db=15, frame={"mcs": 6})
    arrived = []
    for seed in range(3):
        out = tmp_path / f"out{seed}"
        report = beamlink.run_link(settings.updated({"seed": seed}), tmp_path / "in", out)
        assert out.read_bytes() == data
        arrived.append(report.frames - report.frames_failed)
    assert np.median(arrived) > 1.2 * len(data) / 1024


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"method": "mpg", "frame.modulation": "qpsk"}, "echoes or fades take the rest"),
        ({"frame.mcs": 12.5, "snr_db": 1}, "needs 17.9 dB"),
        (
            {
                "frame.modulation": "64qam",
                "snr_db": 30,
                "impairments.phase_noise_deg": 1.5,
                "tx": 2,
                "rx": 2,
            },
            "after equalisation",
        ),
    ],
)
def test_a_link_that_loses_a_tenth_of_its_frames_says_why(changes, cause):
    report = link(**changes | {"schedule.frames": 40})
    assert loss(report) > 0.1
    assert any(cause in note for note in report.notes)


def test_a_bursts_last_frame_arrives_though_its_echo_ends_after_the_window():
    channel = beamlink.Channel.from_paths([1, 0.3j], [30, 80], [0, 0], [0, 0], 1, 1)
    changes = {"tx": 1, "rx": 1, "method": "ievd", "snr_db": 25, "schedule.run_frames": 2}
    changes |= {"frame": {"pad": 64, "guard": 64, "mcs": "6"}, "schedule.frames": 20}
    report = beamlink.run_link(
        scenario(**changes, **{"schedule.retrain_frames": 2}), channel=channel
    )
    assert report.frames_failed == 0
