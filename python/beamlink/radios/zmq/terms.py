"""What two processes must agree on: the protocol, the version and the scenario."""

import functools
import hashlib
import json
import os
from dataclasses import asdict
from typing import Any

from ... import _native
from ...config.settings import Settings, walk
from ...files import read_bytes
from .wire import PROTOCOL, Parcel

# The emulator needs no --radio, and only station A knows how long the run is.
_LEFT_OUT = ("radio", "schedule.frames", "control.mode")


def terms_of(scenario: Settings) -> dict[str, Any]:
    """The values to compare. A file is compared by its hash, as its path may differ by host."""
    values, settings = asdict(scenario), {}
    for key, _, details in walk(type(scenario)):
        value: Any = functools.reduce(lambda section, name: section[name], key.split("."), values)
        if details.is_path and value and os.path.isfile(value):
            value = f"a file of SHA-256 {hashlib.sha256(read_bytes(value)).hexdigest()[:16]}"
        if key not in _LEFT_OUT:
            settings[key] = json.loads(json.dumps(value))
    return {"protocol": PROTOCOL, "version": _native.version, "scenario": settings}


def disagreement(hello: Parcel, ours: dict[str, Any], caller: str, listener: str) -> str | None:
    """Describes the first difference, if any. A custom client need give only the protocol."""
    theirs = {"protocol": hello.number("protocol")}
    theirs["version"] = hello.field("version", str, ours["version"])
    theirs |= hello.field("scenario", dict, ours["scenario"])
    expected = {"protocol": ours["protocol"], "version": ours["version"], **ours["scenario"]}
    for key in expected | theirs:
        if theirs.get(key) != expected.get(key):
            return (
                f"{key} is {str(theirs.get(key))[:80]} at {caller}, but "
                f"{str(expected.get(key))[:80]} at {listener}; they must be the same"
            )
    return None
