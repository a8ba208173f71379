"""Wireless InSite's paths, .p2m. They have a phase from version 3.3 on."""

import re
from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError
from ...files import FilePath
from ...tables.number_rows import Rows, content, numbers_in, read_rows
from ...tables.start import Start
from ..rays import AT_FIRST_ELEMENTS, Trace, check_counts, file_rays

_INTERACTIONS = re.compile(r"\s*\"?tx[-\N{MINUS SIGN}][-\w\N{MINUS SIGN}]*rx\W*", re.I)


def recognises(start: Start) -> bool:
    return start.suffix == ".p2m" or any(
        _INTERACTIONS.fullmatch(line) or re.match(r'"?# *<?receiver set:', line, re.I)
        for _, line in start.rows
    )


def read_insite(path: FilePath, link: tuple[int, int] | None = None, seed: int = 0) -> Trace:
    """Reads the paths to one receiver from a Wireless InSite .p2m file.

    `link` is (0, the receiver's number), by default the first receiver with paths. The file's
    phases already include the carrier's term. If it has no phases, they are drawn from `seed`.
    """
    if link and link[0]:
        raise InputError(f"{path} holds one transmitter, which is 0; use --link 0:{link[1]}")
    chosen, numbers = None, []
    for number, paths in _receivers(path, content(read_rows(path))):
        numbers.append(number)
        if chosen is None and (number == link[1] if link else paths):
            chosen = number, paths
    if link and chosen is None:
        raise InputError(
            f"{path} has no receiver {link[1]}; it has {min(numbers)} to {max(numbers)}"
        )
    number, paths = chosen or (numbers[0], [])
    notes = [
        "its powers in dBm are taken as gains, as if 0 dBm was transmitted; "
        "this matters only with --power"
    ]
    if len(numbers) > 1 and not link:
        notes.append(f"it has {len(numbers):,} receivers; this is --link 0:{number}")
    table = np.array(paths).reshape(len(paths), -1 if paths else 7).T
    if len(table) == 6:
        table = np.insert(table, 1, np.random.default_rng(seed).uniform(0, 360, len(paths)), axis=0)
        notes.append("it has no phases, as before InSite 3.3, so they are drawn from the seed")
    power_dbm, phase_deg, delay_s = table[:3]
    rays = file_rays(path, power_dbm, np.radians(phase_deg), delay_s, table[[5, 6, 3, 4]])
    return Trace(str(path), (rays[rays.powers > 0],), None, None, tuple(notes), AT_FIRST_ELEMENTS)


def _receivers(path: FilePath, rows: Rows) -> Iterator[tuple[int, list[list[float]]]]:
    """Each one's number, and for each of its paths the figures from the power on."""
    last = 0

    def take(what: str, *widths: int) -> list[float]:
        nonlocal last
        last, line = next(rows, (last, ""))
        if not line:
            raise InputError(f"{path} ends after line {last}, where {what} should follow")
        if not widths and _INTERACTIONS.fullmatch(line):
            return []
        values = numbers_in(line)
        if not values or len(values) not in widths or not sum(map(abs, values)) < 1e15:
            raise InputError(
                f"{path}, line {last}: InSite's paths have {what} here, not {line[:30]!r}; of its "
                "outputs, only NAME.paths.*.p2m is read"
            )
        return values

    # Any text above the count of receivers is a title.
    last, line = next((row for row in rows if numbers_in(row[1])), (0, ""))
    if not re.fullmatch("[1-9][0-9]{0,8}", line):
        raise InputError(
            f"{path} has no count of receivers; of InSite's outputs, only NAME.paths.*.p2m is read"
        )
    widths: tuple[int, ...] = (8, 9)
    for _ in range(int(line)):
        number, count = map(int, take("a receiver's number and count of paths", 2))
        check_counts(path, 1, count)
        paths = []
        if count > 0:
            take("a receiver's three totals", 3)
        for _ in range(count):
            figures = take("a path's figures", *widths)
            widths = (len(figures),)
            paths.append(figures[2:])
            take("a path's interactions")
            for _ in range(int(figures[1]) + 2):
                take("a point of a path", 3)
        yield number, paths
    if extra := next(rows, None):
        raise InputError(f"{path}, line {extra[0]}: unexpected data after its {line} receivers")
