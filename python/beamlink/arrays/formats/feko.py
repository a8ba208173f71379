"""FEKO's far fields, .ffe: for each request and frequency, lines of #Key: value and then rows."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAYS
from ...common.names import bare
from ...files import FilePath
from ...tables.number_rows import numbers_in, read_rows
from ...tables.start import Start
from ...tables.table import listing
from ..readings import Choices, Readings, one_frequency, one_variant
from .solvers import Block, total_field

_FIELDS = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
# In the order of preference. FEKO writes them in dB.
_GAINS = ("realisedgain(total)", "realizedgain(total)", "gain(total)", "directivity(total)")


class _Solution(NamedTuple):
    name: str
    frequency_hz: float
    directions: float
    columns: list[str]
    block: Block


def recognises(start: Start) -> bool:
    is_far = any(re.match(r"\W*##\W*file\W*type\W+far\W*field", row, re.I) for _, row in start.rows)
    return is_far or start.suffix == ".ffe"


def read_ffe(path: FilePath, choices: Choices) -> Readings:
    solutions = _solutions(path)
    name = one_variant(path, [each.name for each in solutions], choices.variant)
    present = np.array([each.frequency_hz for each in solutions if each.name == name])
    frequency_hz = one_frequency(path, present, choices.frequency_hz)
    chosen, *others = (each for each in solutions if each[:2] == (name, frequency_hz))
    if others:
        raise InputError(f"{path} has several solutions of one name and frequency; export one")
    columns = dict(zip(chosen.columns, chosen.block.rows(chosen.directions).T, strict=True))
    gain = next((key for key in _GAINS if key in columns), None)
    if "rcs(total)" in columns or not (gain or set(_FIELDS) <= set(columns)):
        raise InputError(f"{path} holds no antenna's gain or field, but {listing(chosen.columns)}")
    if gain:
        parts = 10 ** (np.minimum(columns[gain], 1000)[:, None] / 20)
    else:
        parts = np.column_stack([columns[key] for key in _FIELDS])
    readings = total_field(columns["theta"], columns["phi"], parts, "dBi" if gain else "field")
    note = f"of its columns, {gain or 'the field'} is read" + "; losses are left out" * (
        gain == _GAINS[-1]
    )
    return replace(readings.noted(note), frequency_hz=frequency_hz, variant=name)


def _solutions(path: FilePath) -> list[_Solution]:
    solutions: list[_Solution] = []
    keys: dict[str, str] = {}
    for number, line in read_rows(path):
        if not (line := line.partition("**")[0].strip()):
            continue
        if line.startswith("#"):
            key, colon, value = line.lstrip("#").partition(":")
            if colon:
                keys[re.sub(r"\W", "", key.lower())] = value.strip(' \t,;"')
            elif "noofheaderlines" in keys or "theta" in key.lower():
                columns = re.findall(r"[a-z]+'?(?:\([^()]{1,20}\))?", key.lower())
                solutions.append(_solution(f"{path}, line {number}", path, keys, columns))
                keys = {}
            if len(solutions) > MAX_ARRAYS:
                raise InputError(f"{path} has more than the limit of {MAX_ARRAYS:,} solutions")
        elif solutions:
            solutions[-1].block.add(number, numbers_in(line))
    if not solutions or "frequency" in keys:
        raise InputError(f"{path} lacks a header of FEKO 6.1 or later, with its columns' names")
    return solutions


def _solution(place: str, path: FilePath, keys: dict[str, str], columns: list[str]) -> _Solution:
    if bare(keys.get("coordinatesystem", "spherical")) != "spherical" or "phi" not in columns:
        raise InputError(f"{place}: the far field must be in spherical coordinates, theta and phi")
    names = ("frequency", "noofthetasamples", "noofphisamples")
    stated = [(numbers_in(keys.get(name, ""), alone=True) or [0])[0] for name in names]
    if not all(0 < value < 1e15 for value in stated):
        raise InputError(f"{place}: the header needs a frequency, and counts of theta and phi")
    name = ",".join(filter(None, map(keys.get, ("configurationname", "requestname"))))
    return _Solution(name, stated[0], stated[1] * stated[2], columns, Block(path, len(columns)))
