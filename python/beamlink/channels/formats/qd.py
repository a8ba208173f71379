"""Quasi-deterministic (Q-D) ray traces, in NIST's text and JSON Lines formats."""

import itertools
import os
import re
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_SETTINGS_BYTES
from ...common.names import bare
from ...common.quantities import Ambiguous, number
from ...common.shapes import Reals
from ...files import FilePath
from ...files.documents import blank_above_json
from ...files.text import lines, read_utf8
from ...tables.number_rows import content, numbers_in
from ...tables.start import Start
from ..rays import AT_FIRST_ELEMENTS, DEFAULT_CARRIER_HZ, GUESSED_CARRIER, Rays, Trace, file_rays
from .qd_json import json_steps
from .qd_text import Pair, text_steps

_CONFIGURATION = "paraCfgCurrent.txt"
_UNITS = {"carrierfrequency": "Hz", "totaltimeduration": "s", "numberoftimedivisions": ""}


def recognises(start: Start) -> bool:
    if start.is_json:
        return any(re.search(r'(?i)"(tx|rx|delay)"', line) for _, line in start.rows)
    # A text trace starts with a count of rays, and as many delays, which are small.
    rows = [line for _, line in content(start.rows)][:7]
    return any(
        re.fullmatch("[0-9]{1,9}", count)
        and len(delays := numbers_in(below) or ()) == int(count)
        and all(abs(d) < 1e-2 for d in delays)
        for count, below in itertools.pairwise(rows)
    )


def resembles(start: Start) -> bool:
    """Whether it may be a trace that is damaged: JSON, or lines of numbers alone."""
    return start.is_json or all(numbers_in(line) for _, line in content(start.rows))


def read_qd(
    path: FilePath,
    link: Pair | None = None,
    array_pair: Pair = (0, 0),
    array_counts: Pair = (1, 1),
    carrier_hz: float | None = None,
) -> Trace:
    """Reads one link of a quasi-deterministic (Q-D) ray trace. Rays that hold NaN are dropped.

    `link` is (transmitting node, receiving node); by default 0 to 1, or else the file's first.
    `array_pair` picks an array at each node. A text file does not say how many arrays its
    nodes have, so `array_counts` does. The carrier defaults to that of a paraCfgCurrent.txt
    that goes with the file, or else 60 GHz.
    """
    path = Path(path)
    data = read_utf8(path)
    if blank_above_json(data):
        steps, has_carrier, notes = json_steps(path, data, link, array_pair)
        if array_counts != (1, 1):
            notes.append("--array-counts has no effect on JSON, which names its arrays")
    else:
        steps = text_steps(path, data, link, array_pair, array_counts)
        has_carrier, notes = False, []
    del data
    if not steps:
        raise InputError(f"{path} holds no steps")
    configured = _configuration(path, list(_UNITS)[bool(carrier_hz) :])
    if not carrier_hz and "carrierfrequency" not in configured:
        notes.append(GUESSED_CARRIER)
    carrier_hz = carrier_hz or configured.get("carrierfrequency", DEFAULT_CARRIER_HZ)
    total_s, divisions = (configured.get(name) for name in list(_UNITS)[1:])
    rays = tuple(_rays(path, table, carrier_hz, has_carrier) for table in steps)
    listed = sum(table.shape[1] for table in steps)
    if dropped := listed - sum(map(len, rays)):
        notes.append(f"{dropped:,} of its {listed:,} rays hold NaN or no power, and are left out")
    step_s = total_s / divisions if total_s and divisions else None
    return Trace(str(path), rays, carrier_hz, step_s, tuple(notes), AT_FIRST_ELEMENTS)


def _rays(path: Path, table: Reals, carrier_hz: float, has_carrier: bool) -> Rays:
    delay, gain_db, phase, *angles = table[:, np.all(np.isfinite(table), axis=0)]
    # A phase that holds the carrier's term has it with the other sign, +2πfτ.
    phase = -phase if has_carrier else phase - 2 * np.pi * carrier_hz * delay
    rays = file_rays(path, gain_db, phase, delay, angles)
    return rays[rays.powers > 0]


def _configuration(trace: Path, wanted: list[str]) -> dict[str, float]:
    """Some of the ray tracer's settings, from beside the trace or from its own layout."""
    if (path := _configuration_file(trace)) is None:
        return {}
    values = {}
    for line, text in lines(path, read_utf8(path, MAX_SETTINGS_BYTES)):
        row = re.match(r"\s*(\w+)[\s,;:=]+(.*)", text.replace('"', ""))
        if row and (name := bare(row[1])) in wanted:
            try:
                value = number(re.split(r"[\t;#%]", row[2])[0].rstrip(" ,"), _UNITS[name])
            except Ambiguous as error:
                raise InputError(f"{path}, line {line}: for {row[1]}, {error}") from None
            if value is None or not (name == "carrierfrequency") <= value <= 1e15:
                raise InputError(f"{path}, line {line}: {row[1]} cannot be {row[2][:30]!r}")
            values[name] = float(value)
    return values


def _configuration_file(trace: Path) -> Path | None:
    folder = Path(os.path.realpath(trace)).parent
    for place in (folder, folder.parent.parent.parent / "Input"):
        if os.path.isfile(place / _CONFIGURATION):
            return place / _CONFIGURATION
        # Windows does not mind a name's letter case, so a copy from there may have any.
        pattern = re.sub("[A-Za-z]", lambda c: f"[{c[0].lower()}{c[0].upper()}]", _CONFIGURATION)
        for path in place.glob(pattern) if os.access(place, os.R_OK) else ():
            if path.is_file():
                return path
    return None
