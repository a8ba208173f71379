"""Runs in the Python under examination, and writes a line of JSON as each question is answered.

That Python may be an old one, and may have nothing but its standard library.
"""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import json
import os
import sys
from typing import Any


def find(name: str) -> dict[str, Any]:
    """Where an import would lead, without running the module."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}")
    return {"folder": os.path.dirname(os.path.abspath(spec.origin))}


def load(name: str) -> dict[str, Any]:
    find(name)  # an empty folder that was left behind would import
    return {"version": str(getattr(importlib.import_module(name), "__version__", ""))}


def prefer(package: str) -> dict[str, Any]:
    """Puts this copy of gnuradio.beamlink before any other, as the beamlink command does."""
    portion = os.path.dirname(package)
    if os.path.dirname(portion) not in sys.path:
        sys.path.insert(0, os.path.dirname(portion))
    gnuradio = importlib.import_module("gnuradio")
    gnuradio.__path__ = [portion, *gnuradio.__path__]
    return {}


def radio(_: str) -> dict[str, Any]:
    gr = importlib.import_module("gnuradio.gr")
    return {"version": gr.version(), "prefix": gr.prefix()}


def runtime(_: str) -> dict[str, Any]:
    """The folder that GNU Radio's C++ library was loaded from. Only Linux tells."""
    with open("/proc/self/maps") as maps:
        line = next(line for line in maps if "/libgnuradio-runtime." in line)
    return {"folder": os.path.dirname(line[line.index("/") :])}


def simd(_: str) -> dict[str, Any]:
    beamlink = sys.modules["gnuradio.beamlink"]
    return {"usable": beamlink.vector_forms(), "in_use": beamlink.vector_form()}


def speed(_: str) -> dict[str, Any]:
    station = importlib.import_module("gnuradio.beamlink.bench.station")
    replay = station.Replay(1_200_000)
    try:
        return {"channels": station.CHANNELS, "rate_hz": min(replay.rates(n)[0] for n in "ab")}
    finally:
        replay.close()


def block_paths(_: str) -> dict[str, Any]:
    gr = importlib.import_module("gnuradio.gr")
    config = importlib.import_module("gnuradio.grc.core.Config").Config
    given = {"version": gr.version(), "prefs": gr.prefs()}
    if "install_prefix" in inspect.signature(config).parameters:
        given["install_prefix"] = gr.prefix()
    return {"paths": config(**given).block_paths}


def gtk(_: str) -> dict[str, Any]:
    importlib.import_module("gi").require_version("Gtk", "3.0")
    return {}


def uhd(_: str) -> dict[str, Any]:
    return {"version": importlib.import_module("gnuradio.uhd").get_version_string()}


def search(address: str) -> dict[str, Any]:
    module = importlib.import_module("gnuradio.uhd")
    return {"radios": [found.to_string() for found in module.find(module.device_addr(address))]}


def main() -> None:
    # `python -c` looks in the current folder first, which the beamlink command does not.
    if sys.path[:1] == [""]:
        del sys.path[0]
    # What the imports print must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for question in sys.argv[1:]:
        verb, _, subject = question.partition(" ")
        try:
            answer = globals()[verb](subject)
        except (Exception, SystemExit) as error:
            # The package's own advice is to run the doctor; the cause beneath it says more.
            cause = error.__cause__ if "beamlink doctor" in str(error) else None
            answer = {"error": " ".join(str(cause or error).split()) or type(error).__name__}
        print(json.dumps(answer), file=answers, flush=True)
    os._exit(0)


if __name__ == "__main__":
    main()
