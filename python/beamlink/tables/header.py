"""Finds the header of a delimited table, and what its columns are."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from ..common.errors import InputError
from ..common.names import nearest, spelt
from ..common.quantities import is_unit, size_of
from .table import plain_name

# In the order of preference. A single column may have decimal commas, so ; comes first.
DELIMITERS = ";,\t| "
TITLE_LINES = 200
_UNIT = re.compile(r"(?<=\w) {1,9}(?=[(\[][^ ]{1,12}[)\]]( |$))")
_HEADER_CHARACTERS = 4096
# Words by which a column shows what it holds, where its name is not a known one.
_VERTICAL = {"elevation", "elev", "el", "theta", "zenith"}
_LEVELS = {"amplitude", "magnitude", "mag", "power"}
_ARRIVAL = {"aoa", "doa", "zoa", "eoa", "arrival", "rx", "r"}


class Column(NamedTuple):
    place: int
    name: str
    unit: str
    size: float  # of the header's unit, in the column's own
    has_gaps: bool = False  # an empty cell is NaN, and no error
    words: tuple[str, ...] = ()  # a cell is one of these, and counts as its index
    label: str = ""  # what messages call it, if not its name


# From a cell's place and plain name.
Others = Callable[[int, str], Column | None]
# For a header that some tool writes: from all its cells, the columns. For any other, none.
Layout = Callable[[list[str]], list[Column]]


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    known: int  # how many of the cells
    is_likely: bool  # to be a header: two cells are known or nearly so, or one is for certain


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        lines = (_UNIT.sub("", line.replace("\t", " ")).strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_header(
    lines: Iterable[tuple[int, str]],
    known: Collection[str],
    others: Others | None = None,
    layout: Layout | None = None,
) -> Header | None:
    """The line with the most known names. Of equals, a comment is the last choice."""
    best, header, stems = (0, False, False, 0), None, {_stem(name) for name in known}
    for number, line in lines:
        remark = line.lstrip().startswith("#")
        # NumPy's savetxt writes its header as a comment.
        line = line.lstrip("# ") if re.match(r"\s*# *\w", line) else line
        for delimiter in DELIMITERS if re.search("[A-Za-z]", line[:_HEADER_CHARACTERS]) else ():
            cells = next(rows_of([line[:_HEADER_CHARACTERS]], delimiter), [])[:100]
            names = [name for name in map(plain_name, cells) if name]
            # A name alone counts too, as its unit may stand in the row below, or be forgotten.
            hits = [n in stems or bool(_column(0, n, known, others)) for n in names]
            if layout and (own := layout(cells)):
                hits = [True] * len(own)
            # Between spaces, a title's words might be taken for names.
            if not any(hits) or (delimiter == " " and 2 * sum(hits) <= len(hits)):
                continue
            if (score := (sum(hits), not remark, all(hits), len(cells))) > best:
                cells = next(rows_of([line], delimiter))
                is_likely = sum(hits) > 1 or any(_column(0, n, known, others) for n in names)
                best, header = score, Header(number, delimiter, cells, sum(hits), is_likely)
    return header


def with_units(cells: list[str], below: list[str]) -> list[str] | None:
    """The header's cells joined to the row below, if that holds their units."""
    units = [plain_name(cell) for cell in below]
    if re.search(r"\d", "".join(units)) or not any(map(is_unit, units)):
        return None
    return [
        cell if plain_name(cell).endswith(f"_{unit}") else f"{cell} {unit}"
        for cell, unit in zip(cells, units + [""] * len(cells), strict=False)
    ]


def columns_of(
    place: str, cells: list[str], known: Collection[str], others: Others | None, may_slip: bool
) -> list[Column]:
    """The known columns. Others are ignored, but with `may_slip` a likely typo is an error."""
    names = [plain_name(cell) for cell in cells]
    found = [_column(i, name, known, others) for i, name in enumerate(names)]
    columns: dict[str, Column] = {}
    for column in filter(None, found):
        if columns.setdefault(column.name, column) is not column:
            raise InputError(f"{place} has two columns {column.name}")
    stems = {_stem(name) for name in columns}
    absent = [name for name in known if _stem(name) not in stems] if may_slip else []
    for name in dict.fromkeys(
        n for n, column in zip(names, found, strict=True) if n and not column
    ):
        if hint := _meant(name, absent):
            raise InputError(f"{place} has a column {name[:60]}; {hint}")
    return list(columns.values())


def _meant(name: str, absent: list[str]) -> str | None:
    words = name.split("_")
    # DeepMIMO and Q-D tracers say "elevation" for the zenith angle, so the name does not tell.
    if _VERTICAL.intersection(words):
        zenith = "zoa_deg" if _ARRIVAL.intersection(words) else "zod_deg"
        if zenith in absent:
            return (
                f"if it counts from the zenith, as DeepMIMO's does, name it {zenith}; if it counts "
                f"from the horizon, {zenith} is 90 minus the elevation"
            )
        return None
    if _LEVELS.intersection(words) and "gain_db" in absent:
        return "if that is the level, it needs gain_db, in dB"
    if words[0] in absent and _unit(words[0]):
        return f"it needs {words[0]}, in {_unit(words[0])}"
    near = next((other for other in absent if _unit(other) and _stem(other) == words[0]), None)
    near = near or nearest(name, absent, 0.8)
    return near and f"did you mean {near}?"


def _column(place: int, name: str, known: Collection[str], others: Others | None) -> Column | None:
    if others and (column := others(place, name)):
        return column
    # "Delays" says nothing of seconds.
    if (exact := spelt(name, known)) and (len(_unit(exact)) != 1 or "_" in name):
        return Column(place, exact, _unit(exact), 1.0)
    stem, _, suffix = name.rpartition("_")
    for other in known if stem else ():
        if _stem(other) == stem and _unit(other) and (size := size_of(suffix, _unit(other))):
            return Column(place, other, _unit(other), size)
    return None


def _stem(name: str) -> str:
    return name.partition("_")[0]


def _unit(name: str) -> str:
    return "wavelengths" if name in ("x", "y", "z") else name.partition("_")[2]
