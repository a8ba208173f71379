"""Text whose lines hold numbers, in an order that its format fixes, as solvers and tracers write."""

import re
from collections.abc import Iterable, Iterator

from ..files.text import is_remark
from ..names import narrow

Rows = Iterator[tuple[int, str]]

# A spreadsheet fills short lines up with its delimiter.
_FILLING = ' \t\xa0,;"'


def content(lines: Iterable[tuple[int, str]]) -> Rows:
    """The lines that are neither blank nor comments, with their numbers."""
    stripped = ((number, line.strip(_FILLING)) for number, line in lines)
    return ((number, line) for number, line in stripped if line and not is_remark(line))


def numbers_in(line: str, alone: bool = False) -> list[float] | None:
    """None if the line holds anything else. In a number that is `alone`, a comma is decimal."""
    line = narrow(line).replace("\N{MINUS SIGN}", "-")
    if alone or ";" in line or re.search(r"[^\s,]\s+[^\s,]", line):
        cells = line.replace('"', "").replace(",", ".").replace(";", " ").split()
    elif '"' in line:
        cells = [cell.replace(",", ".") for cell in re.split(r'"\s*,\s*"', line)]
    else:
        cells = line.split(",")
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return None
