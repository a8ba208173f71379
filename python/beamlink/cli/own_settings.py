"""Options of one process, which go beside a scenario's and are no part of it."""

import argparse
from typing import TypeVar

from ..errors import InputError, SettingError
from ..settings import Settings, walk
from .options import flag_for

_Settings = TypeVar("_Settings", bound=Settings)
_PREFIX = "own:"


def add_own_settings(parser: argparse.ArgumentParser, cls: type) -> None:
    group = parser.add_argument_group("processes")
    for key, setting, option in walk(cls):
        group.add_argument(
            flag_for(key, option),
            dest=_PREFIX + key,
            default=setting.default,
            metavar="|".join(option.choices()) if option.choices else key.split("_")[-1].upper(),
            help=option.help + (" (default %(default)s)" if setting.default else ""),
        )


def read_own_settings(arguments: argparse.Namespace, cls: type[_Settings]) -> _Settings:
    flags = {key: flag_for(key, option) for key, _, option in walk(cls)}
    try:
        return cls(**{key: getattr(arguments, _PREFIX + key) for key in flags})
    except SettingError as error:
        raise InputError(f"{flags[error.key]} {error.problem}") from None
