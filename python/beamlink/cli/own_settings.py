"""Options of one process, which go beside a scenario's and are no part of it."""

import argparse
from collections.abc import Collection
from typing import Any, TypeVar

from ..common.errors import InputError, SettingError
from ..config.settings import Settings, walk
from .options import flag_for

_Settings = TypeVar("_Settings", bound=Settings)
_PREFIX = "own:"
_METAVARS = {"tun": "NAME", "udp_listen": "PORT", "udp_send": "HOST:PORT", "socket": "PATH"}
_METAVARS |= {"status_s": "SECONDS", "metrics": "FILE.jsonl", "seeds": "N", "routes": "USER=PREFIX"}


def add_own_settings(
    parser: argparse.ArgumentParser,
    cls: type,
    title: str = "processes",
    leave_out: Collection[str] = (),
) -> None:
    group = parser.add_argument_group(title)
    for key, setting, option in walk(cls):
        if key in leave_out:
            parser.set_defaults(**{_PREFIX + key: setting.default})
            continue
        details: dict[str, Any] = {"action": "store_true"}
        text = option.help
        if setting.kind is not bool:
            choices = option.choices
            details = {
                "metavar": "|".join(choices())
                if choices
                else _METAVARS.get(key, key.split("_")[-1].upper())
            }
            default = setting.default
            shown = ",".join(default) if isinstance(default, tuple) else default
            text += f" (default {shown})" if default else ""
        group.add_argument(
            flag_for(key, option), dest=_PREFIX + key, default=setting.default, help=text, **details
        )


def is_given(arguments: argparse.Namespace, key: str) -> bool:
    """For a setting whose default is a number. What was typed is still text."""
    return isinstance(getattr(arguments, _PREFIX + key), str)


def read_own_settings(arguments: argparse.Namespace, cls: type[_Settings]) -> _Settings:
    flags = {key: flag_for(key, option) for key, _, option in walk(cls)}
    try:
        return cls(**{key: getattr(arguments, _PREFIX + key) for key in flags})
    except SettingError as error:
        raise InputError(f"{flags[error.key]} {error.problem}") from None
