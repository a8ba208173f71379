"""Whole links with several streams, and with several users. benchmarks/multiplexing.py has the figures."""

import json
import re

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.scenarios.users import user_scenario
from harness import assert_refused, command, scenario

DIGITAL = {"tx": {"elements": 4, "rf_chains": "all"}, "rx": {"elements": 4, "rf_chains": "all"}}
ON_RADIOS = {"channel.rate_hz": 1e6, "control.latency_s": 0.03}
SMALL = {"tx": 2, "rx": 2, "snr_db": 15}


def run(files=None, **changes):
    report = beamlink.run_link(scenario(**{"control.mode": "air"} | changes), **files or {})
    assert report.error is None
    return report


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "data.bin").write_bytes(np.random.default_rng(0).bytes(200_000))
    return path


def test_several_streams_carry_more_and_one_path_keeps_to_one():
    link = DIGITAL | {"snr_db": 20, "schedule.frames": 1500}
    ratios = []
    for seed in (0, 1):
        one, auto = (run(**link, seed=seed, **{"schedule.streams": n}) for n in ("1", "auto"))
        assert one.streams == 1 and not one.per_stream and auto.streams > 1.5
        assert sum(own["frames"] for own in auto.per_stream) == auto.frames
        ratios.append(auto.goodput_bps / one.goodput_bps)
    assert np.mean(ratios) > 1.3
    one, auto = (run(**link, **{"channel.paths": 1, "schedule.streams": n}) for n in ("1", "auto"))
    assert auto.streams == 1 and auto.goodput_bps > 0.96 * one.goodput_bps


@pytest.mark.parametrize(
    "changes",
    [
        {"impairments": "all"},
        {"control.mode": "ideal", "frame.harq": False},
        {"tx": {"elements": 8, "rf_chains": 2}, "rx": {"elements": 8, "rf_chains": 2}},
    ],
)
def test_two_streams_carry_a_file_each_way(changes, file, tmp_path):
    there, back = tmp_path / "there", tmp_path / "back"
    files = {"send": file, "receive": there, "send_back": file, "receive_back": back}
    report = run(files, **DIGITAL | {"snr_db": 20, "schedule.streams": 2} | changes)
    assert there.read_bytes() == back.read_bytes() == file.read_bytes()
    first, second = (own for own in report.per_stream if own["streams"] == 2)
    assert first["frames"] > 10 and second["frames"] > 10 and "1 of 2" in str(report)


def test_streams_are_given_up_on_a_channel_that_ages_too_fast():
    fading = {
        "channel.fading": "doppler",
        "channel.doppler_hz": 40,
        "schedule.stop_samples": 1_500_000,
    }
    report = run(**DIGITAL, **ON_RADIOS, **fading, snr_db=20, **{"schedule.streams": "auto"})
    assert report.streams < 1.3


def test_each_user_gets_a_file_and_sends_one_on_radios_of_its_own(file, tmp_path):
    users = [
        {"impairments": {"preset": "all", "carrier_offset": -0.02, "clock_ppm": -30}},
        {"rx": {"elements": 3, "rf_chains": "all"}, "impairments": "all", "snr_db": 8},
        {"channel.cdl": "d", "start_s": 3e-4},
    ]
    files = {"send": file, "send_back": file}
    files |= {"receive": tmp_path / "down.bin", "receive_back": tmp_path / "up.bin"}
    report = run(files, **SMALL, users=users)
    for name in (f"{way}-{n}.bin" for way in ("down", "up") for n in (1, 2, 3)):
        assert (tmp_path / name).read_bytes() == file.read_bytes()
    assert [own["bytes_delivered"] for own in report.users] == [200_000] * 3
    assert report.bytes_delivered == report.bytes_delivered_back == 600_000
    assert report.goodput_bps == pytest.approx(sum(own["goodput_bps"] for own in report.users))
    assert report.users[2]["joined_s"] > 3e-4 and report.users[1]["rx_rf_chains"] == 3


def test_a_report_of_users_runs_again_alike(tmp_path):
    """Each user's test data is its own, and every packet is held against what was sent to it."""
    users = [{"rx": 3}, {"traffic": "both"}, {"traffic": "idle"}]
    first = run(**SMALL, users=users, **{"schedule.frames": 200, "frame.mcs": 6})
    (saved := tmp_path / "report.json").write_text(json.dumps(first.as_dict()))
    again = beamlink.run_link(beamlink.load_scenario(saved))
    assert again.users == first.users and first.frames == 200
    assert [own["bytes_delivered"] > 0 for own in first.users] == [True, True, False]
    assert [own["bytes_delivered_back"] > 0 for own in first.users] == [False, True, False]


def test_eight_users_that_start_together_join_within_three_seconds():
    for seed in (0, 1):
        report = run(
            **SMALL, **ON_RADIOS, seed=seed, users=8, **{"schedule.stop_samples": 3_000_000}
        )
        assert all(own["joined_s"] < 3 and own["bytes_delivered"] for own in report.users)


def test_a_blocked_user_costs_the_others_nothing_and_comes_back():
    blocker = {"start_s": 2, "duration_s": 1, "ramp_s": 1e-3, "loss_db": 80, "width_deg": 180}
    link = SMALL | ON_RADIOS | {"schedule.stop_samples": 5_500_000}
    free = run(**link, users=3)
    first, *others = run(**link, users=[{"channel.blockers": [blocker]}, {}, {}]).users
    [outage] = first["outages"]
    assert outage["start_s"] == pytest.approx(2, abs=0.2) and 1 < outage["duration_s"] < 3
    for own, before in zip(others, free.users[1:], strict=True):
        assert own["goodput_bps"] > 0.98 * before["goodput_bps"] and not own["outage_s"]


def test_a_user_that_starts_long_after_the_others_gets_its_frames_and_costs_no_air_time():
    report = run(**SMALL, users=[{}, {"start_s": 1}], **{"schedule.frames": 100})
    assert [own["frames"] for own in report.users] == [50, 50]
    assert (
        1 < report.users[1]["joined_s"] < 1.001
        and report.air_seconds < 0.01
        and not report.outage_s
    )


def test_streams_that_were_never_used_are_noted():
    report = run(**DIGITAL, **{"schedule.streams": 2, "schedule.frames": 5})
    assert any("in spite of --streams 2" in note for note in report.notes)


def test_a_user_that_is_never_found_is_named_and_holds_up_nobody():
    users = [{}, {"snr_db": -40}]
    report = beamlink.run_link(scenario(**SMALL, users=users, **{"schedule.frames": 100}))
    assert re.match("user 2: gave up .* it has not asked to join", report.error)
    assert report.users[0]["error"] is None and report.users[0]["bytes_delivered"] > 90_000


@pytest.mark.parametrize("traffic", ["down", "up"])
def test_users_served_at_once_get_more_than_in_turn(traffic):
    link = {"tx": {"elements": 8, "rf_chains": "all"}, "rx": 1, "snr_db": 15, "channel.paths": 2}
    link |= {"users": 3 * [{"traffic": traffic}], "schedule.stop_samples": 5_000_000}
    tdma, sdma = (run(**link, **{"schedule.multiple_access": way}) for way in ("tdma", "sdma"))
    assert tdma.users_at_once == 1 and sdma.users_at_once > 1.6
    carried = [own.goodput_bps + own.goodput_back_bps for own in (tdma, sdma)]
    assert carried[1] > 1.3 * carried[0]


def test_one_user_is_the_plain_link():
    plain, alone = (
        beamlink.run_link(scenario(users=n, **{"schedule.frames": 50})) for n in ([], 1)
    )
    assert alone.goodput_bps == plain.goodput_bps and alone.control == "ideal"
    assert [own["goodput_bps"] for own in plain.users] == [plain.goodput_bps]


def test_users_are_drawn_apart_and_their_files_count_from_the_scenario(tmp_path):
    typed = scenario(
        users="rx=2;channel.room.rx_m=5,2,1,rx=3", **{"channel.room.size_m": (6, 5, 3)}
    )
    assert user_scenario(typed, 2).channel.room.rx_m == (5, 2, 1)
    room = scenario(users=3, **{"channel.room.size_m": (6, 5, 3)})
    assert len({user_scenario(room, n).channel.room.rx_m for n in (1, 2, 3)}) == 3
    (tmp_path / "cell.yaml").write_text(
        "users:\n- channel: {rays: paths.csv}\n- {RX: 2, seed: 9}\n"
    )
    first, second = (
        user_scenario(beamlink.load_scenario(tmp_path / "cell.yaml"), n) for n in (1, 2)
    )
    assert first.channel.rays == str(tmp_path / "paths.csv") and second.channel.rays is None
    assert (second.arrays()[1].size, second.seed) == (2, 9)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--streams 3 --tx-rf-chains 2 --rx-rf-chains 4", "station A has 2; give --tx-rf-chains"),
        ("--users 2 --multiple-access sdma", "sdma needs several RF chains"),
        ("--users 9", "1 to 8"),
        ("--users 2 --control ideal", "--users needs --control air"),
        ("--users tx=2;rx=2", "the same for all users"),
        ("--users 2 --send -", "cannot share standard input"),
    ],
)
def test_what_cannot_be_is_refused_by_name(words, cause):
    assert_refused(command("link", *words.split()), cause)
