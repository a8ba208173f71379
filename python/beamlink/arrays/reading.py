"""Arrays and element patterns from files. docs/arrays.md has the layouts."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import FilePath
from ..files.text import lines, read_utf8
from ..shapes import Reals
from ..tables import Table, read_table
from ..tables.header import find_header
from ..tables.number_rows import Rows, content
from ..tables.start import Start
from .array import Array, check_size
from .formats import columns, cst, hfss
from .formats.response_table import holds_responses, read_responses
from .measured import Measured
from .readings import BORESIGHTS, LEVELS, Choices, Readings, to_measured

KINDS = (
    "positions or responses in CSV, .npz, .mat or HDF5; HFSS's .ffd; CST's far-field export or .ffs"
)
# The texts that are no tables: whether a file's start shows the format, and its reader.
FORMATS: list[
    tuple[Callable[[Start], bool], Callable[[FilePath, Rows, float | None], Readings]]
] = [
    (cst.recognises_export, cst.read_export),
    (cst.recognises_source, cst.read_source),
    (hfss.recognises, hfss.read_ffd),
]


def read_array(
    path: FilePath,
    offsets: FilePath | None = None,
    level: str = "auto",
    boresight: str = "auto",
    frequency_hz: float | None = None,
) -> Array:
    """Element positions, or responses. The array's `notes` say what was assumed.

    `offsets` holds each element's own phase, which is taken out of the responses. `level` is
    auto, gain or relative. `boresight` is auto, or the file's axis that the antenna faces along, such as z
    or minus-y. `frequency_hz` picks one of several.
    """
    choices = Choices(level, boresight, frequency_hz)
    found = _read(path, choices)
    if isinstance(found, Table):
        if offsets is not None:
            raise InputError(f"{path} holds no measured responses to take offsets out of")
        if choices != Choices():
            raise InputError(f"{path} holds positions, which have no level, boresight or frequency")
        return _positioned(found)
    size = found.values.shape[1]
    if offsets is not None:
        found = replace(found, values=found.values * np.exp(-1j * _offsets_rad(offsets, size)))
    return Array(np.zeros((size, 3)), measured=to_measured(path, found, choices))


def read_pattern(
    path: FilePath,
    level: str = "auto",
    boresight: str = "auto",
    frequency_hz: float | None = None,
) -> Measured:
    """One element's pattern, for the `pattern` of any Array. The options are read_array's."""
    array = read_array(path, None, level, boresight, frequency_hz)
    if not array.measured or array.size > 1:
        raise InputError(f"{path} holds an array of {array}, not the pattern of one element")
    return array.measured


def _read(path: FilePath, choices: Choices) -> Readings | Table:
    if choices.level not in LEVELS or choices.boresight not in BORESIGHTS:
        raise InputError(
            f"level is one of {', '.join(LEVELS)}; boresight, of {', '.join(BORESIGHTS)}"
        )
    start = Start.of(Path(path))
    if read := next((read for recognises, read in FORMATS if recognises(start)), None):
        readings = read(path, content(lines(path, read_utf8(path))), choices.frequency_hz)
    else:
        table = _table(path, start)
        if not holds_responses(table):
            return table
        readings = read_responses(table, choices.frequency_hz)
    try:
        check_size(readings.values.shape[1])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if choices.frequency_hz and not readings.frequency_hz:
        raise InputError(f"{path} names no frequencies, so none can be picked")
    return readings


def _table(path: FilePath, start: Start) -> Table:
    try:
        return read_table(path, columns.USUAL, columns.column)
    except InputError as error:
        if (
            not start.is_file
            or start.is_packed
            or find_header(start.rows, columns.USUAL, columns.column)
        ):
            raise
        raise InputError(
            f"{path} is of no kind that is read as an array. The kinds are {KINDS}. "
            f"As a table: {error}"
        ) from None


def _positioned(table: Table) -> Array:
    if "positions" in table:
        positions = table.numbers("positions")
    elif any(axis in table for axis in "xyz"):
        axes = [np.ravel(table.numbers(axis, default=0)) for axis in "xyz"]
        if len({len(values) for values in axes} - {1}) > 1:
            raise InputError(f"{table.path}: x, y, z must be of one length")
        positions = np.column_stack(np.broadcast_arrays(*axes))
    else:
        raise InputError(
            f"{table.path} has no positions, and no azimuth_deg with responses; it has "
            f"{table.listed}. The kinds of array file are {KINDS}"
        )
    try:
        return Array.at(positions)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _offsets_rad(path: FilePath, size: int) -> Reals:
    table = read_table(path, ("phase_deg",))
    in_2ace = "antenna_phase_shifts" in table
    offsets = (
        table.numbers("antenna_phase_shifts") if in_2ace else np.radians(table.numbers("phase_deg"))
    )
    if offsets.size != size:
        raise InputError(f"{path} has {offsets.size} offsets for {size} elements")
    return offsets.ravel()
