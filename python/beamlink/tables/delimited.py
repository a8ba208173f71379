"""Reads columns of numbers from CSV and other delimited text."""

import contextlib
import csv
import itertools
import re
from array import array
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.names import narrow
from ..common.quantities import decimal_mark, may_be_thousands, number
from ..files import FilePath
from ..files.text import is_remark, lines
from .header import (
    TITLE_LINES,
    Column,
    Header,
    Layout,
    Others,
    columns_of,
    find_header,
    rows_of,
    with_units,
)
from .table import Table, plain_name

_TOTALS = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average)\W*", re.I)
_GAP = re.compile(r"|nan|#?n/?[av]|-+", re.I)
_NO_POWER = re.compile(r"[-\N{MINUS SIGN}](inf|infinity|∞)", re.I)
# What float() reads at once, and can mean nothing else.
_SIMPLE = re.compile(r"-?\d{1,20}(\.(\d{1,2}|\d{4,20})?)?(e[-+]?\d\d?)?", re.A | re.I)


def read_delimited(
    path: FilePath,
    data: bytearray,
    known: Collection[str],
    others: Others | None,
    layout: Layout | None,
) -> Table:
    """The known columns that the table has, each in the unit that its name says."""
    try:
        start = itertools.islice(lines(path, data), TITLE_LINES)
        if header := find_header(start, known, others, layout):
            rows = _rows(path, data, header)
            first = list(itertools.islice(rows, 1))
            if not (cells := with_units(header.cells, first[0][1]) if first else None):
                cells, rows = header.cells, itertools.chain(first, rows)
            # One word that is like a name may stand in any text, and is no ground for a hint.
            columns = (layout and layout(cells)) or columns_of(
                f"{path}, line {header.line}", cells, known, others, header.is_likely
            )
            if columns:
                arrays = _numbers(path, header, rows, columns, len(data))
                return Table(path, arrays, known, cells, {c.name: c.place for c in columns})
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None
    raise InputError(f"{path} has no header row with names such as {', '.join(list(known)[:4])}")


def _rows(path: FilePath, data: bytearray, header: Header) -> Iterator[tuple[int, list[str]]]:
    """The data rows: all below the header but blank lines, comments and repeats of the header."""
    taken: list[tuple[int, str]] = []

    def texts() -> Iterator[str]:
        for line, text in lines(path, data):
            remark = not taken and is_remark(text)
            if remark and re.match(r"\s*#\d+[,;\t]", text) and _is_numbered(header):
                raise InputError(
                    f"{path}, line {line}: a row's name cannot start with #, which marks a "
                    "comment; "
                    "drop the #, or put a space after it to leave the row out"
                )
            if line > header.line and not remark:
                taken.append((line, text))
                yield text

    for row in rows_of(texts(), header.delimiter):
        line, width = taken[0][0], len(header.cells)
        if any(text.count(header.delimiter) >= max(width - 1, 1) for _, text in taken[1:-1]) or (
            len(taken) > 1 and taken[-1][1].count('"') % 2 == 0
        ):
            raise InputError(f'{path}, line {line}: a " opens a cell, and nothing closes it')
        taken.clear()
        if "".join(row).strip(" \t\xa0-=:") and row != header.cells:
            yield line, row


def _is_numbered(header: Header) -> bool:
    """Whether the first column is likely to hold labels, such as #1."""
    return plain_name(header.cells[0]) in ("", "name", "path", "ray", "no", "id", "label")


def _numbers(
    path: FilePath,
    header: Header,
    rows: Iterator[tuple[int, list[str]]],
    columns: list[Column],
    size_bytes: int,
) -> dict[str, Any]:
    cells, numbers = header.cells, _Numbers(path, columns)
    for count, (line, row) in enumerate(rows):
        # Short rows are filled up, which must not take more memory than whole ones would.
        if count * len(columns) > 2 * size_bytes:
            raise InputError(f"{path}, line {line}: most rows lack most of the header's cells")
        if len(row) > len(cells) and "".join(row[len(cells) :]).strip():
            raise InputError(
                f"{path}, line {line}: more cells than the header has; "
                "decimal commas need ; between cells"
            )
        if header.delimiter == " " and any(c.has_gaps and c.place >= len(row) for c in columns):
            raise InputError(
                f"{path}, line {line}: cells are missing, and spaces do not show which; write NaN for a gap"
            )
        if any(map(_TOTALS.fullmatch, row)):
            raise InputError(
                f"{path}, line {line} is a row of totals; delete it, or start it with #"
            )
        numbers.add(line, row)
    return numbers.columns(header.delimiter)


class _Numbers:
    """1.234 and 1,234 may each be a thousand. They are fractions only if the file's others agree."""

    def __init__(self, path: FilePath, columns: list[Column]) -> None:
        self._path = path
        self._values = {column: array("d") for column in columns}
        self._marks: set[str] = set()
        # For each mark, the place and text of the first such cell.
        self._first: dict[str, tuple[str, str]] = {}

    def add(self, line: int, row: list[str]) -> None:
        for column, values in self._values.items():
            cell = row[column.place] if column.place < len(row) else ""
            if _SIMPLE.fullmatch(cell) and not column.words:
                if "." in cell:
                    self._marks.add(".")
                values.append(float(cell) * column.size)
            else:
                values.append(self._read(line, row, column, cell))

    def columns(self, delimiter: str) -> dict[str, Any]:
        for mark, (place, cell) in self._first.items():
            usual = mark == "." or delimiter == ";"
            shown = self._marks or ({mark} if usual and len(self._first) == 1 else set())
            if delimiter == "," and "," not in self._marks:
                shown = {"."}
            if shown != {mark}:
                raise InputError(
                    f"{place} is {cell!r}, which may be a fraction or thousands; "
                    "use one decimal mark throughout, and no mark between thousands"
                )
        return {column.name: np.array(values) for column, values in self._values.items()}

    def _read(self, line: int, row: list[str], column: Column, cell: str) -> float:
        # A spreadsheet keeps a number as text behind an apostrophe.
        text = narrow(cell).strip().removeprefix("'")
        place = f"{self._path}, line {line}: {column.label[:100] or column.name}"
        if column.has_gaps and _GAP.fullmatch(text):
            return np.nan
        if column.words:
            if text.lower() not in column.words:
                raise InputError(f"{place} is {cell[:30]!r}; use {' or '.join(column.words)}")
            return column.words.index(text.lower())
        if column.unit == "phasor" and text.lower().endswith(("i", "j")):
            with contextlib.suppress(ValueError):
                return abs(complex(text[:-1].replace(" ", "") + "j")) * column.size
        if column.unit.startswith("db") and column.has_gaps and _NO_POWER.fullmatch(text):
            return -1e4
        mark = decimal_mark(text)
        if may_be_thousands(text):
            mark = "," if "," in text else "."
            self._first.setdefault(mark, (place, text))
        elif mark:
            self._marks.add(mark)
        # A cell's own unit comes before the header's.
        if (value := number(text, "none", mark)) is not None:
            return value * column.size
        if (value := number(text, column.unit, mark)) is not None:
            return value
        if sum(bool(other.strip()) for other in row) == 1 and re.search("[A-Za-z]", "".join(row)):
            raise InputError(
                f"{self._path}, line {line} holds {''.join(row)[:30]!r} and no numbers; "
                "if it is a note, start it with #"
            )
        if not text:
            raise InputError(f"{place} is empty")
        raise InputError(f"{place} is {cell[:30]!r}, which is not a plain number")
