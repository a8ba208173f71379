"""Frozen, typed settings that are checked once, and that describe their own options.

The command line, scenario files and the docs all read the same declarations.
"""

import dataclasses
import difflib
import math
import numbers
import os
import re
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, Self

from .errors import SettingError

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclasses.dataclass(frozen=True)
class Option:
    """What is known of one setting besides its type and default."""

    help: str
    flag: str | None = None
    least: float = -math.inf
    most: float = math.inf
    unit: str = ""
    choices: Callable[[], Iterable[str]] | None = None
    is_path: bool = False


def option(default: Any, help: str, **details: Any) -> Any:
    """A field of a Settings class. `choices` may be a table that grows later."""
    if (choices := details.get("choices")) is not None:
        details["choices"] = lambda: choices
    return dataclasses.field(default=default, metadata={"option": Option(help, **details)})


@dataclasses.dataclass(frozen=True)
class Setting:
    """One field: a section if `option` is None."""

    name: str
    kind: Any
    default: Any
    option: Option | None


@dataclasses.dataclass(frozen=True)
class Settings:
    """Values may come as text; they are converted to the field's type and checked."""

    def __post_init__(self) -> None:
        for setting in describe(type(self)):
            if setting.option:
                value = _convert(setting, setting.option, setting.kind, getattr(self, setting.name))
                object.__setattr__(self, setting.name, value)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with changes, which nest as the sections do."""
        known = {setting.name: setting for setting in describe(type(self))}
        values = {}
        for key, value in changes.items():
            if key not in known:
                raise SettingError(str(key), "is not a setting" + suggestion(str(key), known))
            values[key] = value if known[key].option else self._updated_section(key, value)
        return dataclasses.replace(self, **values)

    def _updated_section(self, key: str, changes: Any) -> "Settings":
        section: Settings = getattr(self, key)
        if isinstance(changes, type(section)):
            return changes
        if not isinstance(changes, Mapping):
            # `tx: 8` and `method: mpg` set a section's first key.
            changes = {} if changes is None else {describe(type(section))[0].name: changes}
        try:
            return section.updated(changes)
        except SettingError as error:
            raise SettingError(f"{key}.{error.key}", error.problem) from None


def describe(cls: type) -> tuple[Setting, ...]:
    return _describe(cls)


@cache
def _describe(cls: Any) -> tuple[Setting, ...]:
    hints = typing.get_type_hints(cls)
    return tuple(
        Setting(field.name, hints[field.name], field.default, field.metadata.get("option"))
        for field in dataclasses.fields(cls)
    )


def walk(cls: type, prefix: str = "") -> Iterator[tuple[str, Setting, Option]]:
    """Every option of a class and its sections, with its dotted key."""
    for setting in describe(cls):
        if setting.option:
            yield prefix + setting.name, setting, setting.option
        else:
            yield from walk(setting.kind, f"{prefix}{setting.name}.")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown word."""
    names = list(known)
    near = difflib.get_close_matches(word.lower(), names, n=1)
    return f"; did you mean {near[0]}?" if near else f"; use one of {', '.join(names)}"


def _convert(setting: Setting, details: Option, kind: Any, value: Any) -> Any:
    def refuse(wanted: str) -> SettingError:
        return SettingError(setting.name, f"is {repr(value)[:60]}; it must be {wanted}")

    if isinstance(kind, types.UnionType):
        if value is None or (isinstance(value, str) and value.lower() == "none"):
            return None
        kind = typing.get_args(kind)[0]
    if typing.get_origin(kind) is tuple:
        return _convert_each(setting, details, typing.get_args(kind), value)
    if isinstance(kind, type) and issubclass(kind, Settings):
        if isinstance(value, kind):
            return value
        if isinstance(value, str) and "=" in value:
            value = {
                key.strip(): text
                for key, _, text in (part.partition("=") for part in value.split(","))
            }
        if not isinstance(value, Mapping):
            raise refuse("a set of keys and values")
        try:
            return kind().updated(value)
        except SettingError as error:
            raise SettingError(f"{setting.name}.{error.key}", error.problem) from None
    if kind is bool:
        if str(value).lower() not in _TRUTHS:
            raise refuse("true or false")
        return _TRUTHS[str(value).lower()]
    if kind is str:
        if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
            raise refuse("text")
        if details.choices is None:
            return str(value)
        if str(value).lower() not in details.choices():
            raise SettingError(
                setting.name, f"is {value!r}" + suggestion(str(value), details.choices())
            )
        return str(value).lower()

    number = _number(value, details.unit)
    if number is None or (kind is int and number != int(number)):
        raise refuse("a whole number" if kind is int else "a number")
    if not details.least <= number <= details.most:
        if details.most == math.inf:
            raise refuse(f"at least {details.least:g}")
        raise refuse(f"{details.least:g} to {details.most:g}")
    return kind(number)


def _convert_each(setting: Setting, details: Option, kinds: tuple[Any, ...], value: Any) -> Any:
    nested = typing.get_origin(kinds[0]) is tuple or dataclasses.is_dataclass(kinds[0])
    if isinstance(value, str):
        value = [part.strip() for part in value.split(";" if nested else ",")]
    elif isinstance(value, Mapping) or not isinstance(value, Iterable):
        value = [value]
    items = list(value)
    if kinds[-1] is not Ellipsis and len(items) != len(kinds):
        raise SettingError(setting.name, f"has {len(items)} values; it must have {len(kinds)}")
    places = [
        dataclasses.replace(setting, name=f"{setting.name}.{i}") if nested else setting
        for i in range(len(items))
    ]
    return tuple(
        _convert(place, details, kinds[0], item) for place, item in zip(places, items, strict=True)
    )


def _number(value: Any, unit: str) -> float | None:
    """A finite number, perhaps from text such as 60e9 or 60 GHz."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-"))
        if not match:
            return None
        digits, suffix = match.groups()
        if suffix in ("k", "K", "M", "G") and unit == "Hz":
            suffix += unit
        if suffix and not (unit and suffix.lower().endswith(unit.lower())):
            return None
        prefix = suffix[: len(suffix) - len(unit)]
        if prefix not in _PREFIXES or (prefix and unit.startswith("dB")):
            return None
        whole = not prefix and len(digits) < 30 and digits.lstrip("+-").isdigit()
        value = int(digits) if whole else float(digits) * _PREFIXES[prefix]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    number = typing.cast(float, value)
    return number if abs(number) < 1e300 else None
