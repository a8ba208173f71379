"""Command-line options, made from the settings' own declarations."""

import argparse
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any, TypeVar

from ..channels import Room
from ..common.errors import InputError, SettingError
from ..config.settings import Option, Settings, ignored, walk
from ..config.settings import flag_for as flag_for
from ..scenarios.scenario import Scenario
from .output import warn

_Settings = TypeVar("_Settings", bound=Settings)
_PREFIX = "setting:"
_USUAL = (
    *("snr_db", "tx.elements", "rx.elements", "channel.rays"),
    *("channel.rate_hz", "method.name", "schedule.frames"),
)


def add_settings(
    parser: argparse.ArgumentParser,
    cls: type,
    leave_out: Collection[str] = (),
    usual: Any = None,
) -> None:
    """The options that most people need go into the group `usual`, if there is one."""
    groups: dict[str, Any] = {"": parser.add_argument_group("scenario") if usual else parser}
    for key, setting, option in walk(cls):
        if key in leave_out:
            continue
        section = key.partition(".")[0] if "." in key else ""
        if section not in groups:
            groups[section] = parser.add_argument_group(section)
        details: dict[str, Any] = {"dest": _PREFIX + key, "default": argparse.SUPPRESS}
        text = option.help
        if setting.kind in (bool, bool | None):
            details["action"] = argparse.BooleanOptionalAction
        else:
            details["metavar"] = _metavar(setting.name, option)
            text += f": {', '.join(option.choices())}" if option.choices else ""
            text += (
                f" (default {shown_default(setting.default)})"
                if setting.default not in (None, ())
                else ""
            )
        text += f"; needs {option.needs.what}" if option.needs and option.needs.what else ""
        group = usual if usual and key in _USUAL else groups[section]
        group.add_argument(flag_for(key, option), help=text.replace("%", "%%"), **details)


def add_plot(parser: Any, usual: str, what: str) -> None:
    text = f"draw {what}, as .png, .pdf or .svg (default {usual})"
    parser.add_argument("--plot", nargs="?", const=usual, metavar="FILE", help=text)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def given(arguments: argparse.Namespace, key: str) -> bool:
    return hasattr(arguments, _PREFIX + key)


def warn_of_ignored(arguments: argparse.Namespace, *variants: tuple[Settings, Any]) -> list[str]:
    """On stderr, of the options that have no effect in any variant: settings, and their use."""
    keys = [name.removeprefix(_PREFIX) for name in vars(arguments) if name.startswith(_PREFIX)]
    first, *rest = (ignored(settings, use, keys) for settings, use in variants)
    return warn_all(note for key, note in first.items() if all(key in other for other in rest))


def warn_of_one_stream(scenario: Scenario, command: str) -> None:
    """For a command that takes a link's scenario, and has no use for its users or its streams."""
    schedule = scenario.schedule
    asked = {"--users": scenario.users, "--streams": schedule.streams != "1"}
    asked["--multiple-access"] = schedule.multiple_access != "tdma"
    for flag in (flag for flag, is_asked in asked.items() if is_asked):
        warn(f"{flag} has no effect, as {command} has one stream between two stations")


def warn_all(notes: Iterable[str]) -> list[str]:
    for note in (listed := list(notes)):
        warn(note)
    return listed


def apply_settings(base: _Settings, arguments: argparse.Namespace) -> _Settings:
    """`base`, overridden by the options that were given."""
    changes: dict[str, Any] = {}
    # An option that picks a source, or an array, replaces the file's choice of another.
    if any(
        given(arguments, f"channel.{key}") for key in ("rays", "cdl", "room.size_m", "distance_m")
    ):
        keeps_room = given(arguments, "channel.room.size_m")
        changes["channel"] = {"rays": None, "cdl": None} | (
            {} if keeps_room else {"room": asdict(Room())}
        )
        if getattr(getattr(base, "channel", None), "distance_m", None):
            changes["channel"]["distance_m"] = None
    changes |= {
        end: {"positions": ()} for end in ("tx", "rx") if given(arguments, f"{end}.elements")
    }
    for name, value in vars(arguments).items():
        if name.startswith(_PREFIX):
            *sections, key = name.removeprefix(_PREFIX).split(".")
            place = changes
            for section in sections:
                place = place.setdefault(section, {})
            place[key] = value
    try:
        return base.updated(changes)
    except SettingError as error:
        flags = {key: flag_for(key, option) for key, _, option in walk(type(base))}
        key, _, inner = re.sub(r"\.\d+", "|", error.key, count=1).partition("|")
        raise InputError(
            f"{flags.get(key, key)}{inner.replace('.', ' ')} {error.problem}"
        ) from None


def _metavar(name: str, option: Option) -> str:
    if option.flag == "{}":
        return "ARRAY"
    if option.is_path:
        return "NAME|FILE" if option.choices else "FILE"
    if option.choices:
        return "NAME"
    return option.unit.upper() or name.rpartition("_")[2].upper()


def shown_default(default: Any) -> str:
    if isinstance(default, tuple):
        return ",".join(map(shown_default, default))
    return f"{default:g}" if isinstance(default, float) else str(default)
