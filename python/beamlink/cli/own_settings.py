"""Options of one process, which go beside a scenario's and are no part of it."""

import argparse
from collections.abc import Collection
from typing import TypeVar

from ..common.errors import InputError, SettingError
from ..config.settings import Settings, walk
from .options import declared, flag_for

_Settings = TypeVar("_Settings", bound=Settings)
_PREFIX = "own:"


def add_own_settings(
    parser: argparse.ArgumentParser,
    cls: type,
    leave_out: Collection[str] = (),
    repeated: Collection[str] = (),
) -> None:
    """An option in `repeated` may come several times. The command gets a list under its key."""
    for key, setting, option in walk(cls):
        flag, details = flag_for(key, option), declared(key, setting, option)
        if key in leave_out:
            parser.set_defaults(**{_PREFIX + key: setting.default})
        elif key in repeated:
            parser.add_argument(flag, dest=key, action="append", **details)
        else:
            details["action"] = "store_true" if setting.kind is bool else "store"
            parser.add_argument(flag, dest=_PREFIX + key, default=setting.default, **details)


def is_given(arguments: argparse.Namespace, key: str) -> bool:
    """For a setting whose default is a number. What was typed is still text."""
    return isinstance(getattr(arguments, _PREFIX + key), str)


def read_own_settings(arguments: argparse.Namespace, cls: type[_Settings]) -> _Settings:
    flags = {key: flag_for(key, option) for key, _, option in walk(cls)}
    try:
        return cls(**{key: getattr(arguments, _PREFIX + key) for key in flags})
    except SettingError as error:
        raise InputError(f"{flags[error.key]} {error.problem}") from None
