"""The text format of a Q-D trace, which ns-3 reads."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Reals
from ...files.text import lines
from ...tables.number_rows import content, numbers_in
from ..rays import check_counts

Pair = tuple[int, int]

# In the order of the text format's lines. "el" is the zenith angle.
FIELDS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
_COUNT = re.compile(r"([0-9]{1,9})([.,]0*)?")
_TITLE_LINES = 50


def show(*pairs: Pair) -> str:
    return (
        ", ".join(f"{a}:{b}" for a, b in pairs[:12]) + (", ..." if len(pairs) > 12 else "")
        or "none"
    )


def text_steps(
    path: Path, data: bytearray, link: Pair | None, pair: Pair, counts: Pair
) -> list[Reals]:
    """[7, rays] for each step of one pair of arrays."""
    named = re.fullmatch(r"tx(\d+)rx(\d+)", path.stem.lower())
    if link and named and link != (int(named[1]), int(named[2])):
        raise InputError(f"{path} holds link {named[1]}:{named[2]} only, not {show(link)}")
    if not all(0 <= index < count for index, count in zip(pair, counts, strict=True)):
        raise InputError(
            f"{path} is read with {show(counts)} arrays, so it has no pair {show(pair)}; a text "
            "trace does not say how many arrays it has, so give --array-counts"
        )
    steps, blocks, rays, pairs = [], 0, 0, math.prod(counts)
    for block in _blocks(path, data):
        if blocks % pairs == pair[0] * counts[1] + pair[1]:
            steps.append(block)
            rays += block.shape[1]
            check_counts(path, len(steps), rays)
        blocks += 1
    if blocks % pairs:
        raise InputError(f"the {blocks} blocks of {path} do not fit {show(counts)} arrays")
    return steps


def _blocks(path: Path, data: bytearray) -> Iterator[Reals]:
    rows, has_points = _below_title(path, data), None
    for number, line in rows:
        if not (start := _COUNT.fullmatch(line)):
            raise _no_count(path, number, line)
        count, block = int(start[1]), []
        for field in FIELDS if count else ():
            number, line = next(rows, (number, ""))
            if not line:
                raise InputError(f"{path} ends after line {number}, in the middle of a step")
            # A lone 1,5 is one number if no other has a point.
            if count == 1 and "," in line and has_points is None:
                has_points = bool(re.search(rb"(?m)^[-+\"]*\d+\.\d+[-+\deE\"]*([,;\t]|$)", data))
            if (values := numbers_in(line, count == 1 and not has_points)) is None:
                raise InputError(f"{path}, line {number}: expected numbers separated by commas")
            block.append(values)
            if len(block[-1]) != count:
                hint = "; decimal commas need ; between values" * (len(block[-1]) > count)
                raise InputError(
                    f"{path}, line {number}: {len(block[-1])} {field} values for {count} rays{hint}"
                )
        yield np.reshape(block, (len(FIELDS), count))


def _below_title(path: Path, data: bytearray) -> Iterator[tuple[int, str]]:
    rows, first = content(lines(path, data)), None
    for row in itertools.islice(rows, _TITLE_LINES):
        if _COUNT.fullmatch(row[1]):
            return itertools.chain([row], rows)
        first = first or row
        # A line of numbers is no title, but a step that has lost its count.
        if not re.search(r"[^\W\d_eE]", re.sub("(?i)nan|inf", "", row[1])):
            break
    if first:
        raise _no_count(path, *first)
    return rows


def _no_count(path: Path, number: int, line: str) -> InputError:
    return InputError(f"{path}, line {number}: a Q-D trace has a ray count here, not {line[:30]!r}")
