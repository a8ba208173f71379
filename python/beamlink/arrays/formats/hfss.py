"""HFSS's far-field data, .ffd: the ranges of θ and φ, then rE of θ and φ, with φ running fastest."""

import re

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Reals
from ...files import FilePath
from ...tables.number_rows import content, numbers_in, read_rows
from ...tables.start import Start
from ..readings import Choices, Readings, one_frequency
from .solvers import Block, total_field

_KEYWORD = re.compile(r'frequenc(y|ies)[\s,;"]*(.*)', re.I)


def recognises(start: Start) -> bool:
    widths = "".join(str(min(len(numbers_in(line) or ()), 9)) for _, line in content(start.rows))
    return start.suffix == ".ffd" or bool(re.match("0*330{0,2}44", widths))


def read_ffd(path: FilePath, choices: Choices) -> Readings:
    theta, phi, fields, frequency_hz = ffd_fields(path, choices.frequency_hz)
    return total_field(theta, phi, fields, "V").at(frequency_hz)


def ffd_fields(
    path: FilePath, frequency_hz: float | None
) -> tuple[Reals, Reals, Reals, float | None]:
    """θ, φ, the four parts of rE in volts, and their frequency if the file states one."""
    sweeps: list[list[float]] = []
    blocks: dict[float, Block] = {}
    block, announced = Block(path, 4), None
    for number, line in content(read_rows(path)):
        if len(sweeps) < 2:
            # Any text above them is a title.
            if (values := numbers_in(line)) or sweeps:
                sweeps.append(_sweep(path, number, values))
        elif keyword := _KEYWORD.match(line):
            values = numbers_in(keyword[2], alone=True)
            if not values or not 0 < values[0] < 1e15:
                raise InputError(f"{path}, line {number}: expected a number above 0")
            if keyword[1].lower() == "y":
                block = blocks.setdefault(values[0], Block(path, 4))
            else:
                announced = values[0]
        else:
            block.add(number, numbers_in(line))
    if len(sweeps) < 2:
        raise InputError(f"{path} does not start with the ranges of theta and phi, as .ffd does")
    if announced not in (None, len(blocks)):
        raise InputError(
            f"{path} has {len(blocks)} of its {announced:g} frequencies; it may be cut short"
        )
    if blocks:
        frequency_hz = one_frequency(path, np.array(list(blocks)), frequency_hz)
        block = blocks[frequency_hz]
    fields = block.rows(sweeps[0][2] * sweeps[1][2])
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in sweeps), indexing="ij")
    return theta.ravel(), phi.ravel(), fields, frequency_hz if blocks else None


def _sweep(path: FilePath, line: int, values: list[float] | None) -> list[float]:
    if not (
        values
        and len(values) == 3
        and sum(map(abs, values)) < 1e9
        and values[2] % 1 == 0 < values[2]
    ):
        raise InputError(
            f"{path}, line {line}: expected the first angle, the last angle and their count"
        )
    return values
