"""Both stations' MACs in one flowgraph, with nothing between them but the emulator."""

import json
import os

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.link.flowgraph import LinkFlowgraph
from gnuradio.beamlink.mac import tuning
from gnuradio.beamlink.mac.transport.initiator import Initiator
from harness import assert_refused, report_of, scenario
from samples import in_process

SMALL = {"tx": 3, "rx": 2, "control": "air", "seed": 3}


def air(**changes):
    return scenario(**SMALL | changes)


def with_other_noise(setting, seeds):
    """Runs on the channel of the setting's own seed, while each of `seeds` draws all the rest."""
    channel = setting.channel.build(setting.tx.build(), setting.rx.build(), setting.seed)
    return (beamlink.run_link(setting.updated({"seed": s}), channel=channel) for s in seeds)


@pytest.fixture
def files(tmp_path):
    """Makes a file for each way, and gives run_link's arguments and a check of what arrived."""

    def make(size):
        names = {key: tmp_path / key for key in ("send", "receive", "send_back", "receive_back")}
        for seed, key in enumerate(("send", "send_back")):
            names[key].write_bytes(np.random.default_rng(seed).bytes(size - seed))

        def arrived():
            pairs = (("send", "receive"), ("send_back", "receive_back"))
            return all(names[sent].read_bytes() == names[got].read_bytes() for sent, got in pairs)

        return names, arrived

    return make


def test_files_cross_the_l_room_both_ways_with_all_impairments_and_a_blocker(shared_data, files):
    names, arrived = files(500_000)
    words = ["link", "--rays", shared_data / "rays/nist-qd/L-Room/qdOutput.json", "--snr", 0]
    words += [word for key, path in names.items() for word in (f"--{key.replace('_', '-')}", path)]
    words += [
        "--rate",
        "1.76G",
        "--blockers",
        "start_s=1.5ms,duration_s=1.5ms,ramp_s=50us,loss_db=30",
    ]
    words += ["--control", "air", "--impairments", "all", "--pace", 1]
    reports = []
    for seed in range(3):
        reports.append(report := report_of(*words, "--seed", seed))
        assert arrived()
        assert (report["control"], report["side_channel_bytes"]) == ("air", 0)
        assert (report["bytes_delivered"], report["bytes_delivered_back"]) == (500_000, 499_999)
        assert report["link_up_s"] * 1.76e9 < 2e6
        assert report["radios"]["carrier_offset"] == pytest.approx(0.005, abs=2e-5)
        assert report["radios"]["clock_ppm"] == pytest.approx(20, abs=0.5)
        names["receive"].unlink()
        names["receive_back"].unlink()
    seconds, gain_db = np.median([(r["air_seconds"], r["gain_db"]) for r in reports], axis=0)
    assert seconds > 3e-3 and gain_db < 17.5, "the blocker missed it"


def test_no_message_passes_between_the_stations(monkeypatch):
    edges, made, connect = [], [], LinkFlowgraph.msg_connect

    def note(flowgraph, source, out, sink, port):
        edges.append({id(source), id(sink)})
        connect(flowgraph, source, out, sink, port)

    monkeypatch.setattr(LinkFlowgraph, "msg_connect", note)
    assert not beamlink.run_link(air(schedule={"frames": 5}), prepare=made.append).error
    of_a, of_b = (
        set(map(id, (mac, *station.tx_blocks, *station.rx_blocks)))
        for mac, station in zip(made[0].macs, (made[0].a, made[0].b), strict=True)
    )
    assert sum(edge <= of_a for edge in edges) == sum(edge <= of_b for edge in edges) > 8
    assert not [edge for edge in edges if edge & of_a and edge & of_b]


def test_one_seed_gives_one_report_on_one_core_or_two(files):
    names, _ = files(60_000)
    words = [
        "link",
        "--tx",
        3,
        "--rx",
        2,
        "--control",
        "air",
        "--impairments",
        "all",
        "--rate",
        "1M",
    ]
    words += ["--latency", "10ms", "--control-loss", 0.1]
    words += ["--send", names["send"], "--send-back", names["send_back"]]
    one_core = {"preexec_fn": lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])}
    first, second = (report_of(*words, **options) | {"seconds": 0} for options in ({}, one_core))
    assert first == second and first["control_frames"]["missed"] > 3


def test_air_control_keeps_most_of_ideal_controls_goodput_and_its_beams():
    """The run is long enough for the first search to cost little."""
    runs = (
        with_other_noise(air(control=mode, snr_db=5, schedule={"frames": 5000}), range(3))
        for mode in ("ideal", "air")
    )
    kept = []
    for ideal, over_air in zip(*runs, strict=True):
        kept.append(over_air.goodput_bps / ideal.goodput_bps)
        assert over_air.gain_db == pytest.approx(ideal.gain_db, abs=0.2)
        assert ideal.side_channel_bytes > 0 == over_air.side_channel_bytes
        assert ideal.control_share == 0 < over_air.control_share < 0.1
    assert np.median(kept) > 0.9, kept


def test_latency_costs_ideal_control_no_air_time_once_it_is_up(files):
    names, arrived = files(2_000_000)
    reports = [
        beamlink.run_link(scenario(channel={"rate_hz": 2e6}, control={"latency_s": s}), **names)
        for s in (0, 0.03)
    ]
    prompt, late = (report.air_seconds - report.link_up_s for report in reports)
    assert arrived() and reports[1].link_up_s > 0.1
    assert late < 1.05 * prompt


@pytest.mark.parametrize(
    "method",
    [
        {"name": "ievd", "mu": 1.05, "starts": 2},
        {"name": "ievd", "track": True},
        {"name": "nsenga"},
        {"name": "fair"},
        {"name": "sector-sweep", "pairs": True},
    ],
    ids=str,
)
def test_a_method_finds_over_the_air_what_it_finds_with_ideal_control(method):
    channel = beamlink.Channel.from_paths([1, 0.2j], [0, 3], [-0.6, 0.7], [0.1, -0.9], tx=3, rx=2)
    ideal, over_air = (
        beamlink.run_link(
            air(control=mode, snr_db=20, method=method, schedule={"frames": 4}), channel=channel
        )
        for mode in ("ideal", "air")
    )
    assert over_air.gain_db == pytest.approx(ideal.gain_db, abs=0.3)


def test_a_walk_is_followed_through_its_pauses():
    room = {"size_m": [6, 4, 3], "walk_s": 0.5, "rx_end_m": [5, 3, 1.2]}
    report = beamlink.run_link(
        air(channel={"room": room}, snr_db=15, schedule={"frames": 400, "run_frames": 20})
    )
    assert report.error is None and report.air_seconds < 0.05
    assert report.frames_failed < 60 and report.gain_db > report.bound_db - 1.5


def test_stations_that_cannot_reach_each_other_give_up_and_say_so():
    report = beamlink.run_link(air(snr_db=-40, schedule={"patience": 2}))
    assert "do not receive each other's control frames" in report.error
    assert report.link_up_s is None


def test_a_recording_decodes_its_beacons_and_its_data(files, tmp_path):
    names, _ = files(20_000)
    live = beamlink.run_link(air(impairments="all"), names["send"], record=tmp_path / "run")
    decoded = beamlink.decode_recording(tmp_path / "run", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == names["send"].read_bytes()
    assert (decoded.frames, decoded.frames_failed) == (live.frames, live.frames_failed)
    beacons = json.loads(json.dumps(decoded.as_dict()))["control_frames"]
    assert beacons[0]["periods"][0]["searching"] and beacons[-1]["sent"] == live.frames
    assert np.all(np.diff([beacon["period"] for beacon in beacons[1:]]) == 1)


def test_a_station_is_told_nothing_of_the_channel():
    late = beamlink.Channel.from_paths([1, 1], [0, 300], [0, 0.5], [0, 0.5], tx=2, rx=2)
    channels = {"fading": "block"}, {"fading": "doppler"}, {"fading": "static"}
    told = []

    def note(flowgraph):
        plan = flowgraph.plan
        told.append((plan.frame, plan.schedule, plan.radios.search_samples))
        raise InterruptedError

    for channel, given, offset in zip(channels, (None, None, late), (0, 9000, 0), strict=True):
        setting = scenario(
            tx=2, rx=2, channel=channel, impairments={"start_offset_samples": offset}
        )
        with pytest.raises(InterruptedError):
            beamlink.run_link(setting, channel=given, prepare=note)
    assert told[0] == told[1] == told[2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --control air --feedback", "--feedback needs --control ideal"),
        ("link --control air --genie", "--genie needs --control ideal"),
        ("link --control air --form fused --impairments all", "which --impairments needs"),
        ("link --control air --latency 1", "air control allows at most"),
        ("link --link-id 3", "--link-id needs --control air"),
        ("link --receive-back x", "needs a file to --send-back"),
        ("link --control air --radio zmq --station a", "or use `beamlink station`"),
        ("station a --control ideal", "or use `beamlink link`"),
    ],
)
def test_options_that_do_not_go_together_are_refused(words, cause):
    assert_refused(in_process(*words.split()), cause)


def test_contact_that_never_lasts_ends_the_run():
    changes = {"control": "air", "channel.fading": "block", "tx": 2, "rx": 2}
    schedule = {"frames": 10**6, "stop_samples": 1_000_000, "patience": 10**9}
    runs = (
        beamlink.run_link(scenario(**changes, schedule=schedule, seed=s)) for s in (105, 106, 107)
    )
    ended = [report for report in runs if "too few control frames" in (report.error or "")]
    assert len(ended) >= 2 and all(report.control_frames["received"] > 0 for report in ended)


def test_the_first_training_finds_the_best_path_when_the_clock_puts_the_taps_between_paths():
    """Sweeps that were not resampled left these channels 0.6 to 2.1 dB short."""
    changes = {"control": "air", "snr_db": 10, "schedule.frames": 3}
    runs = (with_other_noise(scenario(**changes, seed=s), range(s, s + 5)) for s in (17, 37, 55))
    short_db = [[report.bound_db - report.gain_db for report in reports] for reports in runs]
    # Now and then noise alone makes a training take a weaker path.
    assert np.mean(np.median(short_db, axis=1)) < 0.6, short_db


@pytest.mark.parametrize("seed", [1, 30])
def test_a_link_that_is_weak_at_single_elements_is_up_within_two_seconds(seed):
    changes = {"control": "air", "snr_db": 0, "seed": seed, "impairments": "all"}
    changes |= {"channel.rate_hz": 1e6, "schedule.frames": 1}
    assert beamlink.run_link(beamlink.Scenario().updated(changes)).link_up_s < 2


@pytest.mark.parametrize(
    "changes",
    [
        {"frame": {"mcs": "1", "frame_bytes": 60_000}, "schedule.frames": 2},
        {"control.latency_s": 2e-3, "schedule.frames": 300},
    ],
    ids=["long frames", "a latency of millions of symbols"],
)
def test_long_periods_lose_no_frame_from_the_start(changes):
    report = beamlink.run_link(beamlink.Scenario().updated({"control.mode": "air"} | changes))
    assert (report.error, report.frames_failed) == (None, 0)


def test_b_ends_when_a_has_ended_and_its_last_beacons_were_lost(monkeypatch):
    send = Initiator.transmit_status

    def lose_the_last(a, *parts):
        if not a.station.sender.finished:
            send(a, *parts)

    monkeypatch.setattr(Initiator, "transmit_status", lose_the_last)
    report = beamlink.run_link(air(schedule={"frames": 5, "patience": 8}))
    assert (report.error, report.frames) == (None, 5)


def test_short_periods_carry_more_through_slow_fading(monkeypatch):
    def goodput():
        channel = {"rate_hz": 1e6, "fading": "doppler", "doppler_hz": 1}
        schedule = {"frames": 10**6, "stop_samples": 3_000_000}
        links = (air(tx=4, rx=4, seed=s, channel=channel, schedule=schedule) for s in (21, 22))
        return sum(beamlink.run_link(link).goodput_bps for link in links)

    following = goodput()
    monkeypatch.setattr(tuning, "OVERHEAD_SHARE_PER_ERROR_DB", 0)
    monkeypatch.setattr(tuning, "MAX_PERIOD_S", 1)
    assert following > 1.1 * goodput()


def test_a_paced_link_goes_on_after_its_only_path_was_blocked_and_reports_the_outage():
    words = "link --control air --tx 4 --rx 4 --paths 1 --duration 2"
    report = report_of(*words.split(), "--blockers", "start_s=1,duration_s=0.5,loss_db=40")
    assert report["error"] is None and report["bytes_delivered"] > 900 * 1024
    assert 0.3 < report["outage_s"] < 0.7


def test_what_station_b_cannot_solve_is_refused_as_under_ideal_control():
    words = "link --seed 543 --method park-pan --tx 4 --tx-phase-bits 6 --tx-codebook 32"
    words += " --tx-spare-beams 0 --rx 3 --rx-phase-bits 3 --snr 24 --rate 1M --latency 0.05"
    for control in ("ideal", "air"):
        done = in_process(*words.split(), "--impairments", "all", "--control", control)
        assert_refused(done, "3 elements")


@pytest.mark.parametrize("method", ["auto", "ievd"])
def test_a_training_tells_the_paths_that_it_measured_at_both_ends(method):
    channel, events = beamlink.Channel.from_paths([1], [0], [-0.6], [0.1], tx=3, rx=2), []
    beamlink.run_link(
        air(method=method, schedule={"frames": 2}),
        channel=channel,
        prepare=lambda flowgraph: flowgraph.controller.observers.append(events.append),
    )
    [trained], paths = [event for event in events if event["kind"] == "trained"], channel.at(0)
    for measured, true in (
        (trained["tx_paths"][0], paths.tx[0]),
        (trained["rx_paths"][0], paths.rx[0]),
    ):
        assert abs(np.vdot(measured, true)) > 0.98 * np.linalg.norm(measured) * np.linalg.norm(true)


@pytest.mark.parametrize("data_first", [True, False])
def test_with_latency_data_goes_on_the_search_beams_first_unless_that_is_turned_off(data_first):
    timing = {"channel.rate_hz": 1e6, "control.latency_s": 0.03, "snr_db": 20}
    report = beamlink.run_link(air(**timing, schedule={"frames": 60, "data_first": data_first}))
    assert (report.link_up_s < 0.45) == data_first == ("--no-data-first" in "".join(report.notes))
