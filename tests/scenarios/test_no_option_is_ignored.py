"""Each option, given alone, changes the run, is refused, or is noted as having no effect."""

import functools
import json
import typing

import pytest
from gnuradio import beamlink
from gnuradio.beamlink.config.settings import flag_for, walk
from harness import ROOT, command

BASE = {"schedule.frames": 40, "schedule.run_frames": 8, "tx": 4, "rx": 4, "snr_db": 0}
# Where a number near the default would not do, or would take a far longer run to show.
VALUES = {
    "channel.rays": str(ROOT / "examples/scenarios/office_paths.csv"),
    "channel.room.size_m": "6,4,3",
    "channel.blockers": "start_s=0,duration_s=1",
    "interferers": "power_db=0",
    "method.name": "ievd",
    "method.mu": 5,
    "frame.mcs": "2",
    "schedule.window_samples": 1000,
    "schedule.stop_samples": 20000,
    "schedule.align_samples": 20000,
    "schedule.pace_samples": 10**5,
    "control.latency_s": 1e-5,
    "duration_s": 1,
    **{f"{end}.elements": "3" for end in ("tx", "rx")},
    **{f"{end}.positions": "0,0,0;0,1,0" for end in ("tx", "rx")},
    **dict.fromkeys(("channel.link", "channel.array_pair", "channel.array_counts"), "2:3"),
}
# These hold a link to a rule, and so show only where it would otherwise break it.
TRIED_WITH = {
    "schedule.patience": {"snr_db": -40, "schedule.frames": 400},
    "schedule.give_up_s": {"snr_db": -40, "schedule.frames": 400},
    "frame.equaliser": {"method": "mpg"},
    "method.track": {"method.name": "ievd"},
    "schedule.run_frames": {"schedule.frames": 400},
    "frame.adapt_frame_bytes": {
        "channel.fading": "doppler",
        "channel.doppler_hz": 1e5,
        "schedule.frames": 400,
    },
}
# Values that ask for what the link does anyway.
AS_IT_IS = {
    "frame.adapt": False,
    "frame.harq": False,
    "frame.equaliser": "mmse",
    "control.mode": "air",
    "form": "elements",
}


def another_value(key, setting, option):
    if key in VALUES | AS_IT_IS:
        return (VALUES | AS_IT_IS)[key]
    if option.choices:
        return next(
            c for c in reversed(list(option.choices())) if c != setting.default and c != "usrp"
        )
    kind = setting.kind
    kind = kind if typing.get_origin(kind) is tuple else (typing.get_args(kind) or [kind])[0]
    if kind is bool:
        return not setting.default
    if kind is str:
        return "x"
    parts = [part for part in typing.get_args(kind) if part is not Ellipsis]
    usual = 0 if isinstance(setting.default, tuple) else BASE.get(key, setting.default) or 0
    number = min(max(2 * usual or 3, option.least), option.most)
    return [number] * len(parts) if parts else number


@functools.cache
def outcome(changes):
    report = beamlink.run_link(
        beamlink.Scenario().updated(BASE).updated(json.loads(changes))
    ).as_dict()
    return report.pop("notes"), report | {"seconds": 0, "scenario": 0}


@pytest.mark.parametrize(
    ("key", "setting", "option"),
    list(walk(beamlink.Scenario)),
    ids=lambda v: v if isinstance(v, str) else "",
)
def test_an_option_has_an_effect_or_says_why_not(key, setting, option):
    if key == "radio":
        pytest.skip("the other radios have tests of their own")
    base = TRIED_WITH.get(key, {})
    try:
        notes, report = outcome(json.dumps(base | {key: another_value(key, setting, option)}))
    except beamlink.InputError:
        return
    is_noted = any(note.startswith(f"{flag_for(key, option)} has no effect") for note in notes)
    # Any impairment brings pulse shaping with it.
    usual = outcome(
        json.dumps(
            base | {"impairments": "shaping"}
            if key.startswith("impairments.") and is_noted
            else base
        )
    )[1]
    assert is_noted == (report == usual)


@pytest.mark.parametrize(
    ("words", "needs"),
    [
        (["--doppler", "50k"], "--fading doppler"),
        (["--doppler", "1000"], "--fading doppler"),
        (["--velocity", "1,0,0"], "--cdl"),
        (["--usrp-frequency", "1G"], "--radio usrp"),
        (["--wait", "5"], "--station"),
    ],
)
def test_the_command_warns_on_stderr_and_in_the_notes_and_still_runs(words, needs):
    done = command("link", "--frames", 3, "--json", *words)
    [note] = json.loads(done.stdout)["notes"]
    assert note.startswith(f"{words[0]} has no effect, because ") and f"; add {needs}" in note
    assert (done.returncode, done.stderr) == (0, f"beamlink: {note}\n")


@pytest.mark.parametrize(
    ("words", "warned"),
    [
        (["sweep", "gain", "--trials", 10, "--workers", 1, "--pairs"], True),
        (
            [
                "sweep",
                "gain",
                "--trials",
                10,
                "--workers",
                1,
                "--pairs",
                "--method",
                "mpg,sector-sweep",
            ],
            False,
        ),
        (["rays", "--cdl", "a", "--wall-loss", 3], True),
        (["compare", "--method", "ievd,mpg", "--frames", 5, "--starts", 2], False),
        (["compare", "--method", "mpg", "--frames", 5, "--starts", 2], True),
    ],
)
def test_the_other_commands_warn_too(words, warned):
    done = command(*words)
    assert (done.returncode, "has no effect" in done.stderr) == (0, warned)
