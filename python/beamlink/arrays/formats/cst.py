"""CST's two far-field texts: the export of a plot, and the far-field source, .ffs."""

import re
from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ...common.names import bare
from ...files import FilePath
from ...tables.number_rows import content, numbers_in, read_rows
from ...tables.start import Start
from ..readings import ISOTROPIC_V, Choices, Readings, one_frequency
from .solvers import Block, total_field

# Theta [deg.]  Phi [deg.]  Abs(Dir.)[dBi], and so on; the third is of both polarisations.
_HEADER = re.compile(r"theta\W+deg\W+phi\W+deg\W+abs\W*\(([^)]{1,20})\)\W*?\[([^]]{0,20})\]", re.I)
_COMMA = re.compile(r"-?\d+,\d+(e[-+]?\d+)?", re.I)


def recognises_export(start: Start) -> bool:
    return any(_HEADER.search(line[:200]) for _, line in start.rows)


def recognises_source(start: Start) -> bool:
    return start.suffix == ".ffs" or any("cstfarfield" in bare(line) for _, line in start.rows)


def read_export(path: FilePath, choices: Choices) -> Readings:
    rows = content(read_rows(path))
    found = next(filter(None, (_HEADER.search(line[:400]) for _, line in rows)), None)
    if not found:
        raise InputError(f"{path} has its header in a comment; remove the #")
    block = Block(path, found.string.count("["))
    for number, line in rows:
        if line.strip("-\N{MINUS SIGN} "):
            block.add(number, numbers_in(line))
    theta, phi, level = block.rows().T[:3]
    quantity, unit = bare(found[1]).rstrip("."), bare(found[2])
    is_gain = quantity in ("dir", "gain", "grlz")
    if unit.startswith("db"):
        level = 10 ** (np.minimum(level, 1000) / 20)
    elif is_gain or unit.startswith("w"):
        level = np.sqrt(np.abs(level))
    return total_field(theta, phi, level[:, None], "dBi" if is_gain else "field")


def read_source(path: FilePath, choices: Choices) -> Readings:
    """Four lone numbers a frequency follow the axes: three powers, and it. Then come the blocks."""
    lone: list[float] = []
    blocks: list[tuple[Block, float]] = []
    for number, line in content(read_rows(path)):
        if not (line := line.partition("//")[0].strip(' \t,;"')):
            continue
        # 5,4 is the two counts once the powers are complete, and before that one number.
        complete = bool(blocks or lone) and len(lone) % 4 == 0
        values = numbers_in(
            line, bool(_COMMA.fullmatch(line)) and not (complete and "e" not in line.lower())
        )
        if values and len(values) == 2:
            blocks.append((Block(path, 6), values[0] * values[1]))
        elif blocks:
            blocks[-1][0].add(number, values)
        elif values:
            lone = [*lone[-4096:], *values] if len(values) == 1 else []
    if not blocks or len(lone) != 4 * len(blocks) or not np.all(np.abs(lone) < 1e15):
        raise InputError(
            f"{path} is not a complete CST far-field source of version 3: it needs three powers, "
            "a frequency and a block of fields for each frequency"
        )
    frequency_hz = one_frequency(path, np.array(lone[3::4]), choices.frequency_hz)
    chosen = lone[3::4].index(frequency_hz)
    table, stimulated_w = blocks[chosen][0].rows(blocks[chosen][1]), lone[4 * chosen + 2]
    readings = total_field(table[:, 1], table[:, 0], table[:, 2:], "field").at(frequency_hz)
    if stimulated_w < 1e-15:
        return readings
    # The fields are peak values at 1 m, so this is the realised gain.
    scale = 1 / (ISOTROPIC_V * np.sqrt(stimulated_w))
    return replace(readings, values=readings.values * scale, unit="dBi")
