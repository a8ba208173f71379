"""Describes the public interface of whichever gr-beamlink this Python imports.

Each part is a list of facts, so a later interface holds an earlier one if it has all its facts.
With a release installed, this wrote that release's interface.json in tests/stored:

    python3 tests/support/interface.py THE_RELEASES_CHECKOUT > interface.json
"""

import argparse
import contextlib
import functools
import importlib
import inspect
import json
import os
import re
import sys
import tempfile
from pathlib import Path

import yaml
from gnuradio import beamlink
from gnuradio.beamlink import cli
from gnuradio.beamlink.settings import walk
from harness import command

PACKAGE = "gnuradio.beamlink"
# Modules that are public as a whole, whether or not they have an __all__.
WHOLE = (
    "companion testing studies blocks.qt blocks.beamformer link.usrp link.recording "
    "link.decoding link.media link.live link.live.link link.live.window"
)
_BRIEF_BENCH = "bench --rows station,latency,scaling,length --rounds 1 --run 1ms"
# In order, as `decode` reads what the first link records.
REPORTS = {
    "link": "link --frames 20 --record made",
    "link with impairments": "link --frames 4 --tx 2 --rx 2 --impairments all",
    "decode": "decode made",
    "link over the air": "link --control air --frames 4 --tx 2 --rx 2 --record air",
    "decode beacons": "decode air",
    "array": "array 4x4",
    "calibrate": "calibrate --tx 2 --rx 2 --snr 25",
    "rays": "rays --room 6,4,3",
    "compare": "compare --method auto,sector-sweep --frames 20",
    "sweep pep": "sweep pep --method mpg --snr 4,8 --trials 20 --workers 1",
    "sweep bler": "sweep bler --method mpg --snr 4,8 --trials 20 --workers 1",
    "bench": _BRIEF_BENCH,
    "doctor": "doctor",
}


def resolve(path):
    """`link.usrp:open_radios`, as `from gnuradio.beamlink.link.usrp import open_radios` gives it."""
    module, _, name = path.partition(":")
    module = f"{PACKAGE}.{module}".rstrip(".")
    if hasattr(found := importlib.import_module(module), name):
        return getattr(found, name)
    return importlib.import_module(f"{module}.{name}")


def arguments(function):
    """Each argument by name and by place, and whether it may be left out."""
    try:
        parameters = inspect.signature(function).parameters.values()
        found = [
            (p.name, p.kind < p.VAR_POSITIONAL, p.default is not p.empty)
            for p in parameters
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
    except (TypeError, ValueError):
        found = _pybind_arguments(function.__init__ if inspect.isclass(function) else function)
    found = [entry for entry in found if entry[0] not in ("self", "cls")]
    facts = [f"{name} at {place}" for place, (name, placed, _) in enumerate(found) if placed]
    facts += [name for name, _, _ in found]
    facts += [f"{name} is optional" for name, _, optional in found if optional]
    needed = sum(not optional for _, _, optional in found)
    return facts + [f"needs at most {count}" for count in range(needed, len(found) + 1)]


def _pybind_arguments(function):
    """pybind11 gives a signature only as the docstring's first line."""
    line = re.match(r"\w+\((.*)\) ->", function.__doc__ or "")
    parts = re.split(r"(?:^|, )(\w+): ", line[1])[1:] if line else []
    return [(name, True, " = " in rest) for name, rest in zip(parts[::2], parts[1::2], strict=True)]


def facts_of(thing, mentioned=None):
    """Of a function or a class. With `mentioned`, an instance's attributes count only if in it."""
    if not inspect.isclass(thing):
        return [f"({fact})" for fact in arguments(thing)] if inspect.isroutine(thing) else []
    facts = {f"({fact})" for fact in arguments(thing)}
    for owner in (base for base in thing.__mro__ if "beamlink" in base.__module__):
        members = {*vars(owner), *vars(owner).get("__annotations__", ())}
        with contextlib.suppress(OSError, TypeError):
            assigned = set(re.findall(r"self\.(\w+)\b(?!\()", inspect.getsource(owner)))
            members |= assigned if mentioned is None else assigned & mentioned
        # A block's message handlers are GNU Radio's to call.
        for name in (name for name in members if not name.startswith(("_", "handle_"))):
            facts.add(f".{name}")
            if inspect.isroutine(member := getattr(thing, name, None)):
                facts |= {f".{name}({fact})" for fact in arguments(member)}
    return sorted(facts)


def flags(name):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"{PACKAGE}.cli.{name}").add_arguments(parser)
    facts = []
    for action in parser._actions:
        for flag in action.option_strings or [action.dest]:
            facts += [flag, *(f"{flag} is a switch" for _ in range(action.nargs == 0))]
            if not action.option_strings:
                facts += [f"{flag} {choice}" for choice in action.choices or ()]
    return facts


def settings(cls):
    """Keys and their choices, which a file and an option share."""
    facts = []
    for key, _, option in walk(cls):
        facts += [key, *(f"{key} {name}" for name in (option.choices() if option.choices else ()))]
    return facts


@functools.cache
def report_keys(words):
    """Runs a command, which writes in the working folder."""
    return sorted(set(keys_of(json.loads(command(*words.split(), "--json").stdout))))


def keys_of(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, prefix)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            # A link's `rates` are keyed by what it happened to send.
            if not (key == "rates" and isinstance(inner, dict)):
                yield from keys_of(inner, f"{prefix}{key}.")


def grc_blocks(folder):
    blocks = {}
    for path in sorted(folder.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        facts = blocks[block["id"]] = []
        for parameter in block.get("parameters", ()):
            name = parameter["id"]
            facts += [name, *(f"{name} {choice}" for choice in parameter.get("options", ()))]
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            facts += [f"{side} {port['id']}" for port in ports if port.get("domain") == "message"]
            streams = sum(port.get("domain") != "message" for port in ports)
            facts += [f"{side} stream {place}" for place in range(streams)]
    return blocks


def _public_names(source, texts):
    """Every __all__, the modules of WHOLE, and what the docs, examples and GRC definitions import."""
    names, package = set(), source / "python/beamlink"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        name = ".".join(part for part in parts if part != "__init__")
        if "__all__" in path.read_text() or name in WHOLE.split():
            module = importlib.import_module(f"{PACKAGE}.{name}".rstrip("."))
            own = re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", path.read_text(), re.M)
            own = [word for word in own if hasattr(module, word)]
            names |= {f"{name}:{word}" for word in getattr(module, "__all__", own)}
            names.add(f"{name}:__name__")
    for module, listed in re.findall(r"from gnuradio\.beamlink\.?([\w.]*) import ([\w, ]+)", texts):
        names |= {f"{module}:{word.split()[0]}" for word in listed.split(",")}
    return sorted(names)


def describe(source):
    pages = ("README.md", "docs/*.md", "examples/*.py", "examples/*.grc", "grc/*.yml")
    texts = "\n".join(path.read_text() for pattern in pages for path in source.glob(pattern))
    mentioned = set(re.findall(r"[.`](\w+)", texts))
    names = _public_names(source, texts)
    classes = [name for name in names if hasattr(resolve(name), "updated")]
    return {
        "version": beamlink.__version__,
        "python": {name: facts_of(resolve(name), mentioned) for name in names},
        "settings": {name: settings(resolve(name)) for name in classes},
        "flags": {name: flags(name) for name in cli.COMMANDS},
        "reports": {name: report_keys(words) for name, words in REPORTS.items()},
        "grc": grc_blocks(source / "grc"),
        "headers": sorted(path.name for path in source.glob("include/gnuradio/beamlink/*.h")),
    }


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        parts = describe(checkout)
    # One line for each name, so that a search of the file shows all of its facts.
    print(re.sub(r"\n {3}\s*|\n {2}(?=\])", "", json.dumps(parts, indent=1)))
