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
from .help import Overview
from .link import add_scenario
from .options import apply_settings, given, warn_all
from .output import show, warn
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Put steered arrays and a channel between radio stacks that exchange samples over ZeroMQ, "
    "such as srsRAN. Station A is the base station, and each station B is a user. A bare port "
    "number means this computer.",
    "--a-tx --a-rx --b-tx --b-rx --rate --snr --tx --rx --steering",
    {
        "Carry the downlink alone.": "bridge --a-tx 2000 --b-rx 2001 --rate 1.92M",
        "Carry both directions.": "bridge --a-tx 2000 --a-rx 2001 --b-tx 2101 --b-rx 2100",
        "Fix the base station's beam at 20 degrees, in a room.": (
            "bridge --a-tx 2000 --b-rx 2001 --room 8,6,3 --a-azimuth 20"
        ),
    },
)
_USED = ("snr_db", "seed", "duration_s", "tx.", "rx.", "channel.", "budget.", "method.")
# These serve training over the air, or several RF chains.
_UNUSED = ("rf_chains", "probes", "soundings", "repeats", "track", "nulling")
_LEFT_OUT = [
    key for key, _, _ in walk(Scenario) if not key.startswith(_USED) or key.endswith(_UNUSED)
]
_LISTS = ("b_tx", "b_rx", "users")
_HELPS = {
    "channel.rate_hz": "Give the stacks' sample rate, in Hz. Default: 23.04e6.",
    "duration_s": "Stop after this many seconds of samples. Default: run until Ctrl-C.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_own_settings(parser, BridgeSettings, repeated=_LISTS)
    add_scenario(parser, _LEFT_OUT, _HELPS)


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
            raise InputError("--snr cannot go with --power, which sets the SNR; give only one")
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
            notes[key] = (
                f"the scenario's {key} has no effect on the bridge, which runs no link; remove it"
            )
        elif is_set and key.startswith("method.") and not (settings.uses_genie or settings.socket):
            notes[key] = (
                f"{flag_for(key, option)} has no effect, because the beams are fixed; "
                "use --steering genie, with no fixed azimuth"
            )
    is_noiseless = scenario.snr_db is None and scenario.budget.power_dbm is None
    if is_noiseless and settings.signal_power != BridgeSettings.signal_power:
        notes["signal_power"] = "--signal-power has no effect, because there is no noise; set --snr"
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
