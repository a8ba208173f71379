"""Frozen, typed settings that are checked once, and that describe their own options.

The command line, scenario files and the docs all read the same declarations.
"""

import dataclasses
import re
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any

from ..common.compat import Self
from ..common.errors import SettingError
from ..common.names import nearest, spelt
from ..common.names import suggestion as suggestion
from .conversion import Need as Need
from .conversion import Option as Option
from .conversion import Setting as Setting
from .conversion import convert


def option(default: Any, help: str, **details: Any) -> Any:
    """A field of a Settings class. `choices` may be a table that grows later."""
    if (choices := details.get("choices")) is not None:
        details["choices"] = lambda: choices
    return dataclasses.field(default=default, metadata={"option": Option(help, **details)})


def link_need(otherwise: str, is_met: Callable[[Any], object]) -> Need:
    """One that rests on a link's other settings."""
    return Need(otherwise, lambda _, use: use is None or is_met(use))


def section(default: Any, needs: Need) -> Any:
    """A field that holds settings which all have this need, but for those that say ALWAYS."""
    return dataclasses.field(default=default, metadata={"needs": needs})


ALWAYS = Need("", lambda *_: True)


@dataclasses.dataclass(frozen=True)
class Settings:
    """Values may come as text; they are converted to the field's type and checked."""

    def __post_init__(self) -> None:
        for setting in describe(type(self)):
            if setting.option:
                value = convert(setting, setting.option, setting.kind, getattr(self, setting.name))
                object.__setattr__(self, setting.name, value)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with changes, which nest as the sections do, or have dotted keys."""
        known = {setting.name: setting for setting in describe(type(self))}
        values = {
            key: value if known[key].option else self._updated_section(key, value)
            for key, value in by_name(type(self), changes).items()
        }
        return dataclasses.replace(self, **values)

    def _updated_section(self, key: str, changes: Any) -> "Settings":
        section: Settings = getattr(self, key)
        if isinstance(changes, type(section)):
            return changes
        try:
            return section.updated(_as_section(type(section), changes))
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
        if not field.metadata.get("is_derived")
    )


def walk(cls: type, prefix: str = "") -> Iterator[tuple[str, Setting, Option]]:
    """Every option of a class and its sections, with its dotted key."""
    for setting in describe(cls):
        if setting.option:
            yield prefix + setting.name, setting, setting.option
        else:
            yield from walk(setting.kind, f"{prefix}{setting.name}.")


def flag_for(key: str, option: Option) -> str:
    """A key's last part, less its unit. The two arrays' options also carry `tx` or `rx`."""
    section, name = key.partition(".")[0], key.rpartition(".")[2]
    stem = option.flag or re.sub(r"_(db|dbm|hz|s|m|mps|deg|samples)$", "", name).replace("_", "-")
    if section in ("tx", "rx"):
        return f"--{section}" if stem == "{}" else f"--{section}-{stem}"
    return f"--{stem}"


def ignored(settings: Settings, use: Any = None, given: Collection[str] = ()) -> dict[str, str]:
    """By key, a note on each option that has no effect, and is `given` or not at its default."""
    return {
        key: f"{flag_for(key, details)} has no effect, because {need.otherwise}"
        for key, details, need, is_changed in _unmet(settings, use, "", None)
        if is_changed or key in given
    }


def _unmet(
    settings: Any, use: Any, prefix: str, inherited: Need | None
) -> Iterator[tuple[str, Option, Need, bool]]:
    for field in dataclasses.fields(settings):
        value, details = getattr(settings, field.name), field.metadata.get("option")
        need = details.needs if details else field.metadata.get("needs")
        unmet = need if need and not need.is_met(settings, use) else None
        unmet = None if need is ALWAYS else inherited or unmet
        if not details:
            yield from _unmet(value, use, f"{prefix}{field.name}.", unmet)
        elif unmet:
            yield prefix + field.name, details, unmet, value != field.default


def _as_section(cls: type, changes: Any) -> Mapping[str, Any]:
    """`tx: 8` and `method: mpg` set a section's first key."""
    if isinstance(changes, Mapping):
        return changes
    return {} if changes is None else {describe(cls)[0].name: changes}


def by_name(cls: type, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes under the fields' own names, with dotted keys put into their sections."""
    known = {setting.name: setting for setting in describe(cls)}
    values: dict[str, Any] = {}
    parted = []
    for key, value in changes.items():
        first, dot, rest = str(key).partition(".")
        name = first if first in known else spelt(first, known)
        if name is None or (dot and known[name].option):
            raise SettingError(str(key), "is not a setting" + _meant(cls, str(key)))
        if dot:
            parted.append((name, rest, value))
        elif name in values:
            raise SettingError(name, "is set twice; remove one of the two")
        else:
            values[name] = value
    for name, rest, value in parted:
        section = values[name] = dict(_as_section(known[name].kind, values.get(name)))
        if rest in section:
            raise SettingError(f"{name}.{rest}", "is set twice; remove one of the two")
        section[rest] = value
    return values


def dotted(cls: type, changes: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each of the changes under its option's own dotted key."""
    known = {setting.name: setting for setting in describe(cls)}
    for name, value in by_name(cls, changes).items():
        if known[name].option:
            yield name, value
            continue
        try:
            inner = list(dotted(known[name].kind, _as_section(known[name].kind, value)))
        except SettingError as error:
            raise SettingError(f"{name}.{error.key}", error.problem) from None
        yield from ((f"{name}.{key}", own) for key, own in inner)


def _meant(cls: type, key: str) -> str:
    """A key of this section, or else one of a section within."""
    if key.isdigit():
        return "; between { and }, a number needs a decimal point, not a comma"
    own = [setting.name for setting in describe(cls)]
    within: dict[str, str] = {}
    for whole_key, setting, details in walk(cls):
        within.setdefault(setting.name, whole_key)
        within.setdefault(details.flag or setting.name, whole_key)
    for names, likeness in ((own, 0.85), (within, 0.85), (own, 0.6), (within, 0.7)):
        if near := nearest(key, names, likeness):
            return f"; did you mean {near if names is own else within[near]}?"
    return suggestion(key, own)
