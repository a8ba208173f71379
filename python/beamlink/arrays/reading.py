"""Arrays from files: element positions, or measured responses. docs/arrays.md has the layouts."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..files import FilePath
from ..shapes import Reals
from ..tables import Table, read_table
from .array import Array
from .geometry import angles_deg, directions

_COLUMNS = (
    "element",
    "azimuth_deg",
    "zenith_deg",
    "phase_deg",
    "gain_db",
    "real",
    "imag",
    "x",
    "y",
    "z",
)


def read_array(path: FilePath, offsets: FilePath | None = None) -> Array:
    """`offsets` holds each element's own phase, which is taken out of measured responses."""
    table = read_table(path, _COLUMNS)
    if "steering_phase" in table:
        zenith, azimuth, responses = _2ace(table)
    elif "responses" in table:
        azimuth, responses = (
            table.numbers("azimuth_deg").ravel(),
            table.numbers("responses", complex),
        )
        zenith = np.ravel(table.numbers("zenith_deg", default=90))
    elif "azimuth_deg" in table:
        zenith, azimuth, responses = _one_row_each(table)
    elif offsets is None:
        positions = _positions(table)
        with _about(path):
            return Array.at(positions)
    else:
        raise InputError(f"{path} holds no measured responses to take offsets out of")
    if zenith.size not in (1, azimuth.size):
        raise InputError(f"{path} has {zenith.size} zenith angles for {azimuth.size} azimuths")
    if offsets is not None and responses.ndim == 2:
        responses = responses * np.exp(-1j * _offsets_rad(offsets, responses.shape[1]))
    with _about(path):
        return Array.from_responses(zenith, azimuth, responses)


@contextlib.contextmanager
def _about(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _positions(table: Table) -> Reals:
    if "positions" in table or not any(axis in table for axis in "xyz"):
        return table.numbers("positions")
    return np.column_stack(_columns(table, x=0, y=0, z=0))


def _columns(table: Table, **defaults: float | None) -> list[Reals]:
    columns = [np.ravel(table.numbers(name, default=value)) for name, value in defaults.items()]
    if len({len(column) for column in columns} - {1}) > 1:
        raise InputError(f"{table.path}: {', '.join(defaults)} must be of one length")
    return np.broadcast_arrays(*columns)


def _2ace(table: Table) -> tuple[Reals, Reals, Reals]:
    """Phases [element, azimuth, elevation], with azimuth about the boresight at elevation 90."""
    phases = table.numbers("steering_phase")
    about, elevation = table.numbers("azim_range").ravel(), table.numbers("elev_range").ravel()
    if phases.shape[1:] != (len(about), len(elevation)) or not phases.size:
        raise InputError(
            f"steering_phase in {table.path} must be [element, azim_range, elev_range]"
        )
    outward = np.roll(directions(90 - elevation, about[:, None]).reshape(-1, 3), 1, axis=1)
    return *angles_deg(outward), np.exp(1j * phases.reshape(len(phases), -1).T)


def _one_row_each(table: Table) -> tuple[Reals, Reals, Reals]:
    parts = {"real": None, "imag": None} if "real" in table else {"gain_db": 0, "phase_deg": None}
    element, zenith, azimuth, a, b = _columns(
        table, element=None, zenith_deg=90, azimuth_deg=None, **parts
    )
    if not len(element):
        raise InputError(f"{table.path} has a header but no responses")
    values = (
        a + 1j * b
        if "real" in table
        else 10 ** (np.minimum(a, 200) / 20) * np.exp(1j * np.radians(b))
    )
    elements, column = np.unique(element, return_inverse=True)
    angles, row = np.unique(np.column_stack([zenith, azimuth]), axis=0, return_inverse=True)
    cells = row.ravel() * len(elements) + column
    if len(values) != len(angles) * len(elements) or len(np.unique(cells)) != len(values):
        raise InputError(f"{table.path} must have one row for each element in each direction")
    return angles[:, 0], angles[:, 1], values[np.argsort(cells)].reshape(len(angles), len(elements))


def _offsets_rad(path: FilePath, size: int) -> Reals:
    table = read_table(path, ("phase_deg",))
    in_2ace = "antenna_phase_shifts" in table
    offsets = (
        table.numbers("antenna_phase_shifts") if in_2ace else np.radians(table.numbers("phase_deg"))
    )
    if offsets.size != size:
        raise InputError(f"{path} has {offsets.size} offsets for {size} elements")
    return offsets.ravel()
