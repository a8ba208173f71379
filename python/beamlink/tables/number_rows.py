"""Text whose lines hold numbers, in an order that its format fixes, as solvers and tracers write."""

import re
from collections.abc import Iterable, Iterator

from ..common.names import narrow
from ..files import FilePath
from ..files.text import is_remark, lines, read_utf8

Rows = Iterator[tuple[int, str]]

# A spreadsheet fills short lines up with its delimiter.
_FILLING = ' \t\xa0,;"'


def trimmed(rows: Iterable[tuple[int, str]]) -> Rows:
    """The lines that are not blank, with their numbers, and with no filling at their ends."""
    stripped = ((number, line.strip(_FILLING)) for number, line in rows)
    return ((number, line) for number, line in stripped if line)


def content(rows: Iterable[tuple[int, str]]) -> Rows:
    """Those of them that are no comments."""
    return ((number, line) for number, line in trimmed(rows) if not is_remark(line))


def read_rows(path: FilePath) -> Rows:
    """A file's trimmed lines, comments too, as some formats keep their headers in those."""
    return trimmed(lines(path, read_utf8(path)))


def words_in(line: str) -> list[str]:
    """A line's cells, whether spaces part them or a spreadsheet's delimiters and quotes."""
    if ";" in line or "\t" in line or '"' in line:
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return re.findall(r'[^\s;,"]+', narrow(line).replace("\N{MINUS SIGN}", "-"))


def numbers_in(line: str, alone: bool = False) -> list[float] | None:
    """None if the line holds anything else. In a number that is `alone`, a comma is decimal."""
    try:
        return list(map(float, line.split())) or None
    except ValueError:
        pass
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
