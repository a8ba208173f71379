"""Arrays, element patterns and codebooks from files. docs/arrays.md has the layouts."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..common.errors import InputError, SettingError
from ..common.shapes import Reals
from ..files import FilePath
from ..tables import Table, read_table
from ..tables.header import find_header
from ..tables.start import Start
from .array import Array, check_size
from .codebook import MAX_BEAMS
from .formats import (
    beam_table,
    columns,
    cst,
    feko,
    hfss,
    hfss_array,
    hfss_report,
    msi,
    qdant,
    tmytek,
)
from .formats.response_table import holds_responses, read_responses
from .measured import Measured
from .readings import BORESIGHTS, LEVELS, Choices, Readings, to_array

KINDS = (
    "positions or responses in CSV, .npz, .mat or HDF5; HFSS's .ffd, report or export of an array; "
    "CST's far-field export or .ffs; FEKO's .ffe; MSI Planet; QuaDRiGa's .qdant"
)
# The texts that are no tables: whether a file's start shows the format, and its reader.
FORMATS: list[tuple[Callable[[Start], bool], Callable[[FilePath, Choices], Readings]]] = [
    (cst.recognises_export, cst.read_export),
    (cst.recognises_source, cst.read_source),
    (hfss_array.recognises, hfss_array.read_index),
    (feko.recognises, feko.read_ffe),
    (msi.recognises, msi.read_msi),
    (qdant.recognises, qdant.read_qdant),
    (hfss.recognises, hfss.read_ffd),
]


def read_array(
    path: FilePath,
    offsets: FilePath | None = None,
    level: str = "auto",
    boresight: str = "auto",
    frequency_hz: float | None = None,
    variant: str | None = None,
) -> Array:
    """Reads an Array from a file of element positions or responses. See its `notes`.

    `offsets` holds each element's own phase, which is taken out of the responses. `level` is
    auto, gain or relative. `boresight` is auto, or the file's axis that the antenna faces along, such as z
    or minus-y. `frequency_hz` picks one of several, and `variant` one of several antennas or designs.
    """
    choices = Choices(level, boresight, frequency_hz, variant)
    found = _read(path, choices)
    if isinstance(found, Table):
        if offsets is not None:
            raise InputError(
                f"{path} holds no measured responses, so phase offsets cannot be applied to it"
            )
        if choices != Choices():
            raise InputError(
                f"{path} holds positions, which have no level, boresight, frequency or variant"
            )
        return _noted(_positioned(found), path, found.notes)
    if offsets is None:
        return to_array(path, found, choices)
    table = read_table(offsets, ("phase_deg",))
    turns = np.exp(-1j * _offsets_rad(table, found.values.shape[1]))
    array = to_array(path, replace(found, values=found.values * turns), choices)
    return _noted(array, offsets, table.notes)


def read_pattern(
    path: FilePath,
    level: str = "auto",
    boresight: str = "auto",
    frequency_hz: float | None = None,
    variant: str | None = None,
) -> Measured:
    """Reads one element's pattern, for the `pattern` of any Array. See read_array's options."""
    array = read_array(path, None, level, boresight, frequency_hz, variant)
    if not array.measured or array.size > 1:
        raise InputError(f"{path} holds an array of {array}, not the pattern of one element")
    return array.measured


def with_codebook(array: Array, path: FilePath, spare: int) -> Array:
    """The array, storing a file's beams. docs/analogue-arrays.md has the layouts."""
    table = read_table(path, beam_table.COLUMNS, layout=tmytek.layout)
    if tmytek.layout(table.header):
        beams, notes = tmytek.read_beams(table, array)
    else:
        beams, notes = beam_table.read_beams(table), []
    if beams.ndim != 2 or beams.shape[1] != array.size or not 1 <= len(beams) <= MAX_BEAMS:
        raise InputError(
            f"{path} holds weights of shape {beams.shape}; the array needs 1 to {MAX_BEAMS} "
            f"beams of {array.size} elements"
        )
    try:
        return _noted(array.storing(beams, spare), path, (*notes, *table.notes))
    except SettingError:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _noted(array: Array, path: FilePath, notes: tuple[str, ...]) -> Array:
    return replace(array, assumed=(*array.assumed, *(f"{path}: {note}" for note in notes)))


def _read(path: FilePath, choices: Choices) -> Readings | Table:
    if choices.level not in LEVELS or choices.boresight not in BORESIGHTS:
        raise InputError(
            f"level must be one of {', '.join(LEVELS)}, and boresight one of "
            f"{', '.join(BORESIGHTS)}"
        )
    start = Start.of(Path(path))
    if read := next((read for recognises, read in FORMATS if recognises(start)), None):
        readings = read(path, choices)
    else:
        table = _table(path, start)
        if not start.is_packed and hfss_report.layout(table.header):
            readings = hfss_report.read_report(table, choices)
        elif holds_responses(table):
            readings = read_responses(table, choices.frequency_hz)
        else:
            return table
        readings = readings.noted(*table.notes)
    try:
        check_size(readings.values.shape[1])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if choices.frequency_hz and not readings.frequency_hz:
        raise InputError(f"{path} names no frequencies; leave out --tx-frequency or --rx-frequency")
    if choices.variant and not readings.variant:
        raise InputError(f"{path} names no variants; leave out --tx-variant or --rx-variant")
    return readings


def _table(path: FilePath, start: Start) -> Table:
    terms = columns.USUAL, columns.column, hfss_report.layout
    try:
        return read_table(path, *terms)
    except InputError as error:
        header = find_header(start.rows, *terms)
        is_table = header and header.known >= min(len(header.cells), 2)
        if is_table or start.is_packed or not start.is_file:
            raise
        raise start.unknown(path, "an array", KINDS, "a table" * start.is_csv, error) from None


def _positioned(table: Table) -> Array:
    if "positions" in table:
        positions = table.numbers("positions")
    elif any(axis in table for axis in "xyz"):
        axes = [np.ravel(table.numbers(axis, default=0)) for axis in "xyz"]
        if len({len(values) for values in axes} - {1}) > 1:
            raise InputError(f"{table.path}: x, y, z must have the same length")
        positions = np.column_stack(np.broadcast_arrays(*axes))
    else:
        raise InputError(
            f"{table.path} has no positions, and no azimuth_deg with responses; it has "
            f"{table.listed}. The formats of array files are {KINDS}"
        )
    try:
        return Array.at(positions)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _offsets_rad(table: Table, size: int) -> Reals:
    in_2ace = "antenna_phase_shifts" in table
    offsets = (
        table.numbers("antenna_phase_shifts") if in_2ace else np.radians(table.numbers("phase_deg"))
    )
    if offsets.size != size:
        raise InputError(f"{table.path} has {offsets.size} offsets for {size} elements")
    return offsets.ravel()
