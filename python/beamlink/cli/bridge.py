"""beamlink bridge"""

import argparse
from dataclasses import replace
from functools import reduce
from typing import Any

from .. import _native
from ..bridge import Bridge, BridgeSettings
from ..bridge.settings import USUAL_RATE_HZ
from ..channels.rays import DEFAULT_RATE_HZ
from ..common.errors import InputError
from ..config.settings import flag_for, ignored, walk
from ..scenarios.file import load_scenario
from ..scenarios.scenario import Scenario
from ..scenarios.use import Use
from .options import add_settings, apply_settings, given, warn_all
from .output import show, warn
from .own_settings import add_own_settings, read_own_settings

_USED = ("snr_db", "seed", "duration_s", "tx.", "rx.", "channel.", "budget.", "method.")
# These serve training over the air, or several RF chains.
_UNUSED = ("rf_chains", "probes", "soundings", "repeats", "track", "nulling")
_LEFT_OUT = [
    key for key, _, _ in walk(Scenario) if not key.startswith(_USED) or key.endswith(_UNUSED)
]
_LISTS = ("b_tx", "b_rx", "users")
_METAVARS = dict.fromkeys(("a_tx", "a_rx", "b_tx", "b_rx"), "ADDRESS")
_METAVARS |= {"users": "N:KEY=VALUE", "log": "FILE.jsonl", "interval_s": "SECONDS"}
_HELP = {
    "channel.rate_hz": "the stacks' sample rate, which the wire does not tell (default 23.04M)",
    "duration_s": "end after this many seconds of samples; by default it runs until Ctrl-C",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [SCENARIO] --a-tx ADDRESS --b-rx ADDRESS [OPTIONS]"
    add_own_settings(parser, BridgeSettings, "the bridge", leave_out=_LISTS)
    group = parser._action_groups.pop()
    parser._action_groups.insert(0, group)
    for key, _, option in walk(BridgeSettings):
        if key in _LISTS:
            group.add_argument(flag_for(key, option), dest=key, action="append", help=option.help)
    group._group_actions.sort(key=lambda action: not action.dest.endswith(("_tx", "_rx")))
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help="a YAML file, which options override"
    )
    add_settings(parser, Scenario, _LEFT_OUT)
    for action in parser._actions:
        key = action.dest.rpartition(":")[2]
        action.metavar = _METAVARS.get(key, action.metavar)
        action.help = _HELP.get(key, action.help)


def run(arguments: argparse.Namespace) -> None:
    for key in _LISTS:
        typed = getattr(arguments, key) or []
        setattr(arguments, f"own:{key}", typed if key == "users" else ",".join(typed) or ())
    settings, scenario = read_own_settings(arguments, BridgeSettings), _scenario(arguments)
    with Bridge(scenario, settings, warn) as bridge:
        bridge.notes[:] = warn_all([*bridge.notes, *_ignored(arguments, scenario, settings)])
        warn(f"the bridge is ready, at {scenario.channel.rate_hz / 1e6:g} MS/s")
        bridge.run()
        report = bridge.status()
    show(arguments.json, {"version": _native.version, **report}, _summary(report))


def _scenario(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario()
    if scenario.channel.rate_hz == DEFAULT_RATE_HZ:
        scenario = scenario.updated({"channel.rate_hz": USUAL_RATE_HZ})
    if given(arguments, "snr_db"):
        if given(arguments, "budget.power_dbm"):
            raise InputError("--snr cannot go with --power, which sets the SNR")
        scenario = scenario.updated({"budget.power_dbm": None})
    return apply_settings(scenario, arguments)


def _ignored(
    arguments: argparse.Namespace, scenario: Scenario, settings: BridgeSettings
) -> list[str]:
    typed = [key for key, _, _ in walk(Scenario) if given(arguments, key)]
    use = Use(replace(scenario, genie=True, radio="emulator"), over_air=False)
    notes = {k: note for k, note in ignored(scenario, use, typed).items() if k != "duration_s"}
    for key, setting, option in walk(Scenario):
        is_set = key in typed or reduce(getattr, key.split("."), scenario) != setting.default
        if is_set and key in _LEFT_OUT:
            notes[key] = f"the scenario's {key} has no effect on the bridge"
        elif is_set and key.startswith("method.") and not (settings.uses_genie or settings.socket):
            notes[key] = f"{flag_for(key, option)} has no effect; it needs the genie to steer"
    is_noiseless = scenario.snr_db is None and scenario.budget.power_dbm is None
    if is_noiseless and settings.signal_power != BridgeSettings.signal_power:
        notes["signal_power"] = "--signal-power has no effect; it needs an SNR"
    return list(notes.values())


def _summary(report: dict[str, Any]) -> str:
    steering = f"genie-aided, by {report['method']}" if report["method"] else "fixed"
    once = ", at the start only" * bool(report["method"] and report["steering"] == "once")
    lines = [
        f"Carried    {report['time_s']:.6g} s at {report['rate_hz'] / 1e6:g} MS/s",
        f"Steering   {steering}{once}; {report['late_commands']} late commands",
    ]
    for number, user in enumerate(report["users"], 1):
        gain_db = user["mean_gain_db"]
        lines.append(
            f"User {number}     "
            + ("no path" if gain_db is None else f"mean gain {gain_db:.1f} dB")
        )
    for name, power in report["signal_power"].items():
        lines.append(f"{name.title():11}" + (f"signal power {power:.3g}" if power else "silent"))
    for name, port in report["ports"].items():
        lines.append(
            f"{name:11}{port['samples']:,} samples, {port['connections']} connections, "
            f"{port['bad_frames']} bad frames"
        )
    return "\n".join(lines)
