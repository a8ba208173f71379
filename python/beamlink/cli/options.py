"""Command-line options, made from the settings' own declarations."""

import argparse
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, is_dataclass, replace
from typing import Any, TypeVar, get_args

from ..beams.table import METHODS
from ..channels import Room
from ..common.errors import InputError, SettingError
from ..config.settings import Option, Setting, Settings, ignored, walk
from ..config.settings import flag_for as flag_for
from ..scenarios.scenario import Scenario
from .help import CHOICES, DEFAULT
from .output import warn

_Settings = TypeVar("_Settings", bound=Settings)
_PREFIX = "setting:"
_UNIT_NAMES = {"s": "SECONDS", "m": "METRES", "deg": "DEGREES"}


class _Suggestions(list[str]):
    """Choices for --help and completion. argparse lets any value by, as the settings check it."""

    def __contains__(self, value: object) -> bool:
        return True


def add_settings(
    parser: argparse.ArgumentParser,
    cls: type,
    leave_out: Collection[str] = (),
    helps: Mapping[str, str] | None = None,
) -> None:
    """`helps` has the help of those keys that mean something else to this command."""
    for key, setting, option in walk(cls):
        if key not in leave_out:
            option = replace(option, help=(helps or {}).get(key, option.help))
            details = declared(key, setting, option)
            if setting.kind in (bool, bool | None):
                details["action"] = argparse.BooleanOptionalAction
            flag = flag_for(key, option)
            parser.add_argument(flag, dest=_PREFIX + key, default=argparse.SUPPRESS, **details)


def declared(key: str, setting: Setting, option: Option) -> dict[str, Any]:
    """The help, the metavar and the choices of a setting, for add_argument()."""
    details: dict[str, Any] = {"help": _help(setting, option)}
    if setting.kind not in (bool, bool | None):
        details["metavar"] = _metavar(setting, option)
    if option.choices:
        details["choices"] = _Suggestions(option.choices())
    elif key in ("method.name", "methods", "method"):
        details["choices"] = _Suggestions(sorted({"auto", *METHODS}))
    return details


def add_plot(parser: argparse.ArgumentParser, usual: str, what: str) -> None:
    text = f"Plot {what}. The file may be .png, .pdf or .svg, and is {usual} if you name none."
    parser.add_argument("--plot", nargs="?", const=usual, metavar="FILE", help=text)


def add_workers(parser: argparse.ArgumentParser, on_cluster: bool = True) -> None:
    text = "Share the work among this many processes. Default: one for each core."
    parser.add_argument("--workers", type=int, metavar="N", help=text)
    if on_cluster:
        text = "Run on the Dask cluster whose scheduler has this address."
        parser.add_argument("--scheduler", metavar="ADDRESS", help=text)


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
        warn(
            f"{flag} has no effect, because {command} has one stream between two stations; "
            "use it with `beamlink link`"
        )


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


def _help(setting: Setting, option: Option) -> str:
    """Its sentences, choices and default. A list of entries has a further line for each key."""
    text, _, default = option.help.partition(DEFAULT)
    choices = list(option.choices()) if option.choices else []
    if not set(choices) <= set(re.findall(r"[\w/-]+", text)):
        text += f" {CHOICES}{', '.join(choices)}."
    if not default and setting.default not in (None, ()) and setting.default is not False:
        default = f"{_shown(setting.default)}."
    lines = [text + (DEFAULT + default) * bool(default)]
    entry: Any
    for entry in filter(is_dataclass, get_args(setting.kind)):
        lines += [f"{key}: {_help(inner, details)}" for key, inner, details in walk(entry)]
    return "\n".join(lines)


def _metavar(setting: Setting, option: Option) -> str:
    if option.metavar:
        return option.metavar
    if option.is_path:
        return "NAME|FILE" if option.choices else "FILE"
    if option.choices:
        return "NAME"
    if any(map(is_dataclass, get_args(setting.kind))):
        return "KEY=VALUE,..."
    if setting.name.endswith("_samples"):
        return "SYMBOLS"
    return _UNIT_NAMES.get(option.unit, option.unit.upper()) or "N"


def _shown(default: Any) -> str:
    if isinstance(default, tuple):
        return ",".join(map(_shown, default))
    if isinstance(default, float):
        return f"{default:g}".replace("e+0", "e").replace("e-0", "e-")
    return "on" if default is True else str(default)
