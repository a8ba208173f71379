"""From what was typed to the value of one setting."""

import dataclasses
import math
import numbers
import os
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..common.errors import SettingError
from ..common.limits import MAX_LIST_ITEMS
from ..common.names import TRUTHS, bare, spelt, suggestion
from ..common.quantities import Ambiguous, Written, number

_MAX_WHOLE = 2**63 - 1


class Need(typing.NamedTuple):
    """What a setting needs to have any effect.

    `otherwise` ends the warning "--flag has no effect, because ...", with the cause and the way
    out. `is_met` gets the setting's section, and the scenarios.use.Use that it is put to, or None
    outside a link.
    """

    otherwise: str
    is_met: Callable[[Any, Any], object]


@dataclasses.dataclass(frozen=True)
class Option:
    """What is known of one setting besides its type and default.

    `help` is full sentences, of which the first must serve alone. A default that is worked out
    at run time comes last, as "Default: ..."; any other is added by the command line.
    """

    help: str
    flag: str | None = None
    least: float = -math.inf
    most: float = math.inf
    unit: str = ""
    choices: Callable[[], Iterable[str]] | None = None
    is_path: bool = False  # with `choices`, it may be either
    needs: Need | None = None
    may_be_infinite: bool = False
    metavar: str = ""  # what --help calls the value, if not its unit


@dataclasses.dataclass(frozen=True)
class Setting:
    """One field: a section if `option` is None."""

    name: str
    kind: Any
    default: Any
    option: Option | None


def convert(setting: Setting, details: Option, kind: Any, value: Any) -> Any:
    """`kind` is the field's type, or that of one of its items."""
    if isinstance(kind, types.UnionType):
        if value is None or (isinstance(value, str) and bare(value) == "none"):
            return None
        kind = typing.get_args(kind)[0]
    if typing.get_origin(kind) is tuple:
        return _convert_each(setting, details, typing.get_args(kind), value)
    if dataclasses.is_dataclass(kind):
        return _convert_entry(setting, kind, value)
    if kind is bool:
        if bare(str(value)) not in TRUTHS:
            raise _refusal(setting, value, "true or false")
        return TRUTHS[bare(str(value))]
    if kind is str:
        return _convert_text(setting, details, value)
    return _convert_number(setting, details, kind, value)


def _convert_entry(setting: Setting, kind: Any, value: Any) -> Any:
    if isinstance(value, kind):
        return value
    if isinstance(value, str) and "=" in value:
        # A comma that no key follows belongs to a value, such as a place.
        parts = re.split(r",(?=[^,=]*=)", value.strip(" ,"))
        pairs = [part.partition("=")[::2] for part in parts]
        value = {key.strip(): text.strip() for key, text in pairs}
        if len(value) < len(pairs):
            raise SettingError(
                setting.name, "sets a key twice; put a semicolon between one entry and the next"
            )
    if not isinstance(value, Mapping):
        raise _refusal(setting, value, "keys and values, written as KEY=VALUE,KEY=VALUE")
    try:
        return kind().updated(value)
    except SettingError as error:
        raise SettingError(f"{setting.name}.{error.key}", error.problem) from None


def _convert_text(setting: Setting, details: Option, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise _refusal(setting, value, "text")
    if details.choices is None:
        return str(value)
    # `CDL-A` is the choice a of the setting cdl.
    choice = spelt(str(value), details.choices()) or spelt(
        bare(str(value)).removeprefix(setting.name), details.choices()
    )
    if (
        choice is None
        and details.is_path
        and (re.search(r"[./\\]", str(value)) or os.path.exists(str(value)))
    ):
        return str(value)
    if choice is None:
        raise SettingError(
            setting.name, f"is {repr(value)[:60]}" + suggestion(str(value), details.choices())
        )
    return choice


def _convert_number(setting: Setting, details: Option, kind: type, value: Any) -> Any:
    if details.may_be_infinite and str(value).strip().lower() in ("inf", "infinity", "forever"):
        return math.inf
    suffix = setting.name.rpartition("_")[2]
    unit, found = details.unit or (suffix if suffix in ("ppm", "samples") else ""), value
    if isinstance(value, str):
        if value.count(",") == 1 and not isinstance(value, Written):
            raise _refusal(setting, value, "a number, with a decimal point and no comma")
        try:
            found = number(value, unit)
        except Ambiguous as error:
            raise SettingError(setting.name, f"is {value!r}; {error}") from None
    real = isinstance(found, numbers.Real) and not isinstance(found, bool)
    if not (real and -1e300 < found < 1e300) or (kind is int and found != int(found)):
        wanted = "a whole number" if kind is int else "a number"
        legacy = isinstance(value, Written) and not value.isascii()
        raise _refusal(
            setting,
            value,
            wanted + f", in {unit}" * bool(unit) + " (is the file saved as UTF-8?)" * legacy,
        )
    most = min(details.most, _MAX_WHOLE) if kind is int else details.most
    if found < details.least and details.most == math.inf:
        raise _refusal(setting, value, f"at least {details.least:g} {details.unit}".strip())
    if not details.least <= found <= most:
        raise _refusal(setting, value, f"{details.least:g} to {most:g} {details.unit}".strip())
    return kind(found)


def _convert_each(setting: Setting, details: Option, kinds: tuple[Any, ...], value: Any) -> Any:
    nested = typing.get_origin(kinds[0]) is tuple or dataclasses.is_dataclass(kinds[0])
    if (most := getattr(kinds[0], "MAX_COUNT", 0)) and re.fullmatch(r"\s*-?[0-9.]+\s*", str(value)):
        # A number stands for that many entries as they are by default.
        count = _convert_number(setting, Option("", least=1, most=most), int, value)
        value = [kinds[0]()] * count
    elif isinstance(value, str):
        value = _split(setting, value, nested, kinds)
    elif value is None and kinds[-1] is Ellipsis:
        value = []
    elif isinstance(value, Mapping) or not isinstance(value, Iterable):
        value = [value]
    items = list(value)
    if kinds[-1] is not Ellipsis and len(items) != len(kinds):
        hint = "; numbers need decimal points" if len(items) > len(kinds) else ""
        raise SettingError(
            setting.name, f"has {len(items)} values; it must have {len(kinds)}{hint}"
        )
    if len(items) > MAX_LIST_ITEMS:
        raise SettingError(
            setting.name, f"has more than the limit of {MAX_LIST_ITEMS} values; give fewer"
        )
    places = [
        dataclasses.replace(setting, name=f"{setting.name}.{i}") if nested else setting
        for i in range(len(items))
    ]
    return tuple(
        convert(place, details, kinds[0], item) for place, item in zip(places, items, strict=True)
    )


def _split(setting: Setting, text: str, nested: bool, kinds: tuple[Any, ...]) -> list[str]:
    """At commas, or at semicolons, between which a comma is a decimal one."""
    if kinds == (float, ...) and isinstance(text, Written) and re.fullmatch(r"-?\d+,\d+", text):
        if re.match("-?0,", text):
            return [text]
        one, two = text.replace(",", "."), text.replace(",", ", ")
        raise SettingError(setting.name, f"is {text!r}; write {one} or [{two}], whichever is meant")
    if nested:
        return [part.strip() for part in text.strip().rstrip(";").split(";")]
    if kinds[0] is str:
        return [part.strip() for part in text.split(",")]
    text = text.strip().strip("[]()")
    return [Written(part.strip()) for part in text.split(";" if ";" in text else ",")]


def _refusal(setting: Setting, value: Any, wanted: str) -> SettingError:
    shown = "empty" if value is None else repr(value)[:60]
    return SettingError(setting.name, f"is {shown}; it must be {wanted}")
