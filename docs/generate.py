"""Writes options.md from the settings and the commands, and api.md from the docstrings."""

import argparse
import dataclasses
import functools
import importlib
import inspect
import math
import re
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gnuradio import gr
from gnuradio.beamlink import Scenario, cli
from gnuradio.beamlink.cli.options import flag_for, shown_default
from gnuradio.beamlink.config.settings import Option, Setting, Settings, walk

COMMAND = "scripts/with-build python3 docs/generate.py"
NOTICE = f"<!-- Do not edit. `{COMMAND}` writes this page. -->"
# Each module of the API, with its names where it has no __all__.
API = {
    "": "",
    "studies": "",
    "studies.compare": "Comparison",
    "studies.dataset": "",
    "studies.paper": "",
    "bench": "",
    "testing": "carry Carried",
    "recordings.recorder": "Recording",
    "blocks.timed_weights": "WeightChange BeamformerDriver",
    "radios.usrp.device": "open_radios UsrpSettings UsrpRadio",
    "radios.usrp.port": "usrp_port UsrpPort",
    "radios.zmq.port": "EmulatorPort",
    "gui.views": "",
}


def table(head: str, rows: Iterable[Iterable[str]]) -> str:
    lines = [head.split("|"), *rows]
    text = ["| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines]
    return "\n".join([text[0], "|---" * len(head.split("|")) + "|", *text[1:]])


def code(*words: Any) -> str:
    return ", ".join(f"`{word}`" for word in words)


def limit_text(limit: float) -> str:
    if not math.isfinite(limit):
        return ""
    power = round(math.log2(max(limit, 1)))
    if limit >= 1e6 and 2**power - limit in (0, 1):
        return f"2^{power}" + " − 1" * (limit != 2**power)
    return f"{limit:g}"


def setting_cells(setting: Setting, option: Option) -> list[str]:
    """The default, the values allowed, and the meaning."""
    least, most = limit_text(option.least), limit_text(option.most)
    span = (
        f"{least} to {most}" if least and most else f"≥ {least}" if least else most and f"≤ {most}"
    )
    values = code(*option.choices()) if option.choices else f"{span} {option.unit}".strip()
    needs = f"; needs {option.needs.what}" if option.needs and option.needs.what else ""
    default = "" if setting.default in (None, ()) else shown_default(setting.default)
    return [
        default.lower() if isinstance(setting.default, bool) else default,
        values,
        option.help + needs,
    ]


def scenario_tables() -> Iterator[str]:
    sections: dict[str, list[list[str]]] = {"": []}
    entries = []
    for key, setting, option in walk(Scenario):
        row = [code(key), code(flag_for(key, option)), *setting_cells(setting, option)]
        sections.setdefault(key.partition(".")[0] if "." in key else "", []).append(row)
        kinds = [kind for kind in typing.get_args(setting.kind) if dataclasses.is_dataclass(kind)]
        entries += [(key, kind) for kind in kinds if key != "channel.rx_waypoints"]
    for name, rows in sections.items():
        if name:
            yield f"### {name}"
        if name == "rx":
            yield "It has the keys of `tx`, with options that start `--rx`."
        else:
            yield table("Key|Option|Default|Values|Meaning", rows)
    for key, kind in entries:
        yield f"### An entry of {key}"
        rows = [[code(name), *setting_cells(*details)] for name, *details in walk(kind)]
        yield table("Key|Default|Values|Meaning", rows)


def arguments_of(command: str) -> list[argparse.Action]:
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
    return parser._actions


def command_tables() -> Iterator[str]:
    """An option that has been described is only named when it comes again."""

    def identity(action: argparse.Action) -> tuple[str, str]:
        return (action.option_strings or [str(action.metavar or action.dest)])[0], str(action.help)

    link = {identity(a) for a in arguments_of("link") if a.dest.startswith("setting:")}
    scenario, described = {flag for flag, _ in link}, set(link)
    for command, summary in cli.COMMANDS.items():
        rows, again = [], []
        for action in arguments_of(command):
            name, text = identity(action)
            if action.option_strings and (name, text) in described:
                again.append(name)
                continue
            value = action.metavar if action.option_strings and action.nargs != 0 else ""
            value = f"[{value}]" if value and action.nargs == "?" else value or ""
            rows.append([code(f"{name} {value}".strip()), text % vars(action)])
            described.add((name, text))
        yield f"## beamlink {command}\n\n{summary[0].upper()}{summary[1:]}."
        yield table("Argument|Meaning", rows)
        if len(absent := scenario - set(again)) < 5:
            but = f", but {code(*sorted(absent))}" if absent else ""
            yield f"It takes the [scenario's options](#scenario){but}."
            again = [flag for flag in again if flag not in scenario]
        if again:
            yield f"As above: {code(*again)}."


def options_page() -> Iterator[str]:
    yield "# Options"
    yield NOTICE
    yield (
        "Every command also takes `--json` and `--help`. A switch of the scenario has a `--no-` form. "
        "[Scenarios](scenarios.md) has the rules of the file, and [Commands](commands.md) the reports."
    )
    yield "## Scenario"
    yield from scenario_tables()
    yield from command_tables()


def default_text(value: Any) -> str:
    if dataclasses.is_dataclass(value):
        return f"{type(value).__name__}()"
    if isinstance(value, float) and abs(value) >= 1e6:
        return f"{value:g}"
    return text if len(text := repr(value)) < 40 and text[0] != "<" else "…"


def signature_and_text(thing: Any) -> tuple[str, str]:
    """Without types, which print differently from one NumPy or pybind11 to the next."""
    is_class = inspect.isclass(thing)
    text = inspect.cleandoc(thing.__doc__ or "")
    if is_class and text.startswith(f"{thing.__name__}("):
        text = ""  # a dataclass or a named tuple makes one up
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        # pybind11 puts the signature on the docstring's first line.
        line, _, rest = (thing.__init__ if is_class else thing).__doc__.partition("\n")
        parts = re.split(r"(?:^|, )(\w+): ", re.sub(r"^\w+\(|\) -> .*", "", line))[1:]
        words = []
        for name, kind in zip(parts[::2], parts[1::2], strict=True):
            _, given, default = kind.partition(" = ")
            words.append(name + f"={'…' if '<' in default else default}" * bool(given))
        text = text if is_class else rest.strip()
    else:
        stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
        words = []
        for p in parameters:
            if p.kind is p.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
                words.append("*")
            default = "" if p.default is p.empty else f"={default_text(p.default)}"
            words.append(stars.get(p.kind, "") + p.name + default)
    return f"({', '.join(word for word in words if word != 'self')})", text


def members(cls: type) -> Iterator[list[str]]:
    """The methods and properties that the package gives a class."""
    own = [base for base in cls.__mro__ if "beamlink" in base.__module__ and base is not Settings]
    for name in sorted({name for base in own for name in vars(base)}):
        if name.startswith(("_", "handle_")) or name in getattr(cls, "_fields", ()):
            continue
        member = getattr(cls, name)
        if isinstance(member, property | functools.cached_property):
            yield [code(name), " ".join((member.__doc__ or "").split())]
        elif inspect.isroutine(member):
            signature, text = signature_and_text(member)
            yield [code(name + signature), " ".join(text.split())]


def member_texts(cls: type) -> Iterator[str]:
    rows = list(members(cls))
    told, plain = [row for row in rows if row[1]], [row[0] for row in rows if not row[1]]
    if told:
        yield table("Member|Is", told)
    # What a Python block leaves unexplained is there for the scheduler or the MAC to call.
    if plain and not issubclass(cls, gr.gateway.gateway_block):
        yield f"{'Other members' if told else 'Members'}: {', '.join(plain)}."


def fields_text(cls: Any, options: str) -> str:
    fields = list(walk(cls))
    if any(option.help in options for key, _, option in fields if "." not in key):
        return f"Its fields are [options](options.md): {code(*cls.__dataclass_fields__)}."
    rows = [[code(key), *setting_cells(*details)] for key, *details in fields]
    return table("Field|Default|Values|Meaning", rows)


def api_entries() -> Iterator[tuple[str, str, Any]]:
    for path, listed in API.items():
        module = importlib.import_module(f"gnuradio.beamlink.{path}".rstrip("."))
        for name in sorted(listed.split() or module.__all__, key=str.lower):
            if callable(thing := getattr(module, name)):
                yield module.__name__, name, thing


def api_page(options: str) -> Iterator[str]:
    yield "# Python API"
    yield NOTICE
    yield (
        "`from gnuradio import beamlink` gives the first section's names. [Blocks](blocks.md) has the "
        "ports and messages. Settings are frozen, and `updated({key: value})` returns a changed copy."
    )
    last = ""
    for module, name, thing in api_entries():
        if module != last:
            yield f"## {(last := module)}"
        signature, text = signature_and_text(thing)
        yield f"### {name}"
        if not inspect.isclass(thing):
            yield from (code(name + signature), text)
        elif issubclass(thing, Settings):
            yield from (text, fields_text(thing, options), *member_texts(thing))
        else:
            # Nobody calls an exception or a protocol to make one.
            made = not issubclass(thing, Exception) and typing.Protocol not in thing.__bases__
            yield from (code(name + signature) * made, text, *member_texts(thing))


def pages() -> dict[Path, str]:
    options = "\n\n".join(options_page()) + "\n"
    api = "\n\n".join(filter(None, api_page(options))) + "\n"
    return {
        Path(__file__).with_name("options.md"): options,
        Path(__file__).with_name("api.md"): api,
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
