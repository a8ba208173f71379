"""The fused link under air control, against the same link through the element streams."""

import numpy as np
import pytest
from gnuradio import beamlink
from harness import scenario

LINK = {"control.mode": "air", "tx": 4, "rx": 3, "schedule.frames": 120}
CHANNELS = [
    {},
    {"channel.cdl": "c", "control.latency_s": 2e-5},
    {"channel.fading": "doppler", "channel.doppler_hz": 500},
]


def run(form, tmp_path=None, **changes):
    path = tmp_path and tmp_path / f"{form}.npz"
    report = beamlink.run_link(scenario(**LINK | changes, form=form), measurements=path)
    assert report.error is None and report.form == form
    return report


@pytest.mark.parametrize("changes", CHANNELS)
def test_both_forms_measure_the_same_channel_in_every_slot_of_a_training(changes, tmp_path):
    for form in ("fused", "elements"):
        run(form, tmp_path, **changes, snr_db=50)
    fused, elements = (np.load(tmp_path / f"{form}.npz")["cir"] for form in ("fused", "elements"))
    assert np.linalg.norm(fused[0] - elements[0]) < 0.03 * np.linalg.norm(elements[0])


def test_both_forms_have_the_same_noise_and_goodput():
    pairs = [[run(form, seed=seed) for form in ("fused", "elements")] for seed in range(3)]
    assert np.mean([a.measured_snr_db - b.measured_snr_db for a, b in pairs]) == pytest.approx(
        0, abs=0.4
    )
    assert np.mean([a.goodput_bps / b.goodput_bps for a, b in pairs]) == pytest.approx(1, abs=0.05)


def test_both_forms_give_each_user_the_same_goodput_at_an_access_point():
    users = [{"traffic": "up", "snr_db": 5}, {"traffic": "both", "rx": 2}, {"traffic": "idle"}]
    fused, elements = (
        run(form, users=users, **{"schedule.frames": 450}) for form in ("fused", "elements")
    )
    for key in ("goodput_bps", "goodput_back_bps"):
        assert [own[key] for own in fused.users] == pytest.approx(
            [own[key] for own in elements.users], rel=0.15
        )
    assert fused.users[0]["bytes_delivered_back"] and fused.users[1]["bytes_delivered"]


def test_one_seed_gives_one_report_whenever_the_two_macs_commands_come():
    changes = CHANNELS[2] | {"control.latency_s": 1e-5, "control.loss": 0.1}
    reports = [run("fused", **changes).as_dict() | {"seconds": 0} for _ in range(4)]
    assert all(report == reports[0] for report in reports)


def test_threads_that_only_slow_the_emulator_say_so(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1})
    assert any("--threads 2 is slower" in note for note in run("elements", threads=2).notes)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)))
    assert not any("--threads" in note for note in run("elements", threads=2).notes)


def test_threads_that_a_fused_link_cannot_use_say_so():
    report = beamlink.run_link(scenario(**LINK, threads=2))
    assert any("--threads has no effect" in note for note in report.notes)
    users = [{"impairments": "shaping"}, {}]
    report = beamlink.run_link(scenario(**LINK, threads=2, users=users))
    assert report.form == "elements" and not any("no effect" in note for note in report.notes)


@pytest.mark.parametrize("mode", ["air", "ideal"])
@pytest.mark.parametrize(("array", "chains", "streams"), [(4, "all", 1), ("4x4", 4, 2)])
def test_both_forms_carry_as_much_on_several_chains_and_streams(mode, array, chains, streams):
    end = {"elements": array, "rf_chains": chains}
    link = {"tx": end, "rx": end, "control.mode": mode, "schedule.streams": streams}
    link |= {"schedule.frames": 800}
    pairs = [[run(form, seed=seed, **link) for form in ("fused", "elements")] for seed in range(3)]
    assert all((report.streams > 1.2) == (streams > 1) for pair in pairs for report in pair)
    assert np.mean([a.goodput_bps / b.goodput_bps for a, b in pairs]) == pytest.approx(1, abs=0.07)


def test_only_digital_arrays_with_several_streams_keep_their_element_streams():
    def form(elements, chains, streams):
        end = {"elements": elements, "rf_chains": chains}
        link = {"tx": end, "rx": end, "schedule.streams": streams, "schedule.frames": 4}
        return beamlink.run_link(scenario(**link)).form

    assert [form(8, "all", 1), form("4x4", 4, 4), form(8, "all", 4)] == 2 * ["fused"] + ["elements"]
