"""Responses from a table, long or wide, or from named arrays. docs/arrays.md has the layouts."""

from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES
from ...common.shapes import Complexes, Reals
from ...tables import Table
from ..geometry import angles_deg, directions
from ..readings import Readings, one_frequency
from .columns import AZIMUTHS, ELEVATIONS, ZENITHS

_LEVELS = ("gain_db", "gain_dbi", "gain_dbm", "magnitude", "power", "power_ratio")


def holds_responses(table: Table) -> bool:
    has_angles = any(_named(table, names) for names in (AZIMUTHS, ZENITHS, ELEVATIONS))
    has_places = any(name in table for name in ("positions", *"xyz"))
    plainly = any(name in table for name in ("steering_phase", "responses", "azimuth_deg"))
    return plainly or (has_angles and not has_places)


def read_responses(table: Table, frequency_hz: float | None) -> Readings:
    if "steering_phase" in table:
        return _2ace(table)
    notes: list[str] = []
    zenith, azimuth, solver_axes = _angles(table, notes)
    if "responses" in table:
        values = table.numbers("responses", complex, gaps=True)
        if values.ndim == 3 and values.shape[:2] == (len(azimuth), len(zenith)):
            zenith, azimuth = (grid.ravel() for grid in np.meshgrid(zenith, azimuth))
            values = values.reshape(len(azimuth), values.shape[2])
        unit = ""
    else:
        values, unit = _values(table, notes)
    if values.ndim != 2 or {len(zenith), len(azimuth)} - {1, len(values)}:
        raise InputError(
            f"{table.path} has {len(zenith)} zenith angles, {len(azimuth)} azimuths and responses "
            f"of shape {values.shape}; they must be [directions, elements]"
        )
    if not values.size:
        raise InputError(f"{table.path} has a header but no responses")
    zenith, azimuth = (np.broadcast_to(angles, len(values)) for angles in (zenith, azimuth))
    readings = Readings(zenith, azimuth, values, unit, solver_axes, tuple(notes))
    return readings if "responses" in table else _by_direction(table, readings, frequency_hz)


def _2ace(table: Table) -> Readings:
    """Phases [element, azimuth, elevation], with azimuth about the boresight at elevation 90."""
    phases = table.numbers("steering_phase")
    about, elevation = table.numbers("azim_range").ravel(), table.numbers("elev_range").ravel()
    if phases.shape[1:] != (len(about), len(elevation)) or not phases.size:
        raise InputError(
            f"steering_phase in {table.path} must be [element, azim_range, elev_range]"
        )
    outward = np.roll(directions(90 - elevation, about[:, None]).reshape(-1, 3), 1, axis=1)
    values = np.exp(1j * phases.reshape(len(phases), -1).T)
    return Readings(*angles_deg(outward), values, "dBi", notes=("the file holds only phases",))


def _named(table: Table, stems: tuple[str, ...]) -> str | None:
    # Without az beside it, el may as well be the element.
    stems = tuple(stem for stem in stems if stem != "el" or "az" in table)
    names = (stem + unit for unit in ("_deg", "") for stem in stems)
    return next(
        (name for name in (*names, "el_deg" * (stems[0] == "elevation")) if name in table), None
    )


def _angles(table: Table, notes: list[str]) -> tuple[Reals, Reals, bool]:
    names = [_named(table, stems) for stems in (AZIMUTHS, ZENITHS, ELEVATIONS)]
    if not any(names):
        table.numbers("azimuth_deg")
    if not names[1] and not names[2]:
        table.check_absent("zenith_deg")
    if names[1]:
        names[2] = None
    bare = [name for name in names if name and not name.endswith("_deg")]
    _in_degrees(table, bare, [table.numbers(name) for name in bare], notes)
    if names[0] and names[0].startswith(("pan", "angle")):
        notes.append(f"{names[0].removesuffix('_deg')} is taken for the azimuth, from +x to +y")
    azimuth, zenith, elevation = (np.ravel(table.numbers(name) if name else 0.0) for name in names)
    solver_axes = any(name and name.startswith(("theta", "phi")) for name in names)
    return zenith if names[1] else 90 - elevation, azimuth, solver_axes


def _in_degrees(table: Table, names: list[str], angles: list[Reals], notes: list[str]) -> None:
    """Angles with no unit are in degrees if they are too large for radians."""
    if names and not any(np.any(np.abs(np.nan_to_num(each)) > 6.3) for each in angles):
        raise InputError(
            f"{table.path}: {names[0]} may be in degrees or radians; name it {names[0]}_deg, or "
            f"in a CSV file {names[0]}_rad"
        )
    if names:
        notes.append(f"no unit is given for {' and '.join(names)}, so degrees are assumed")


def _values(table: Table, notes: list[str]) -> tuple[Complexes, str]:
    """[rows, columns of elements], and their unit."""
    if table.numbered("real") or table.numbered("imag"):
        real, imag = _alike(table, ["real", "imag"])
        return real + 1j * imag, ""
    level = next((name for name in _LEVELS if table.numbered(name)), None)
    phase = next((name for name in ("phase_deg", "phase") if table.numbered(name)), None)
    if not level:
        table.check_absent("gain_db")
    found = _alike(table, [name for name in (level, phase) if name] or ["gain_db"])
    sizes, phases = found[0] if level else np.ones(1), found[-1] if phase else 0
    if phase == "phase":
        _in_degrees(table, [phase], [found[-1]], notes)
    if not phase and (
        found[0].shape[1] > 1 or len(np.unique(table.numbers("element", default=0))) > 1
    ):
        raise InputError(f"{table.path} has no phase_deg, without which elements form no beam")
    if level and level.startswith("gain_db"):
        sizes = 10 ** (np.minimum(sizes, 1000) / 20)
    elif np.any(sizes < 0):
        raise InputError(f"{table.path}: {level} is below 0; if it is in dB, name it gain_db")
    elif level and level.startswith("power"):
        sizes = np.sqrt(sizes)
    elif level:
        notes.append("magnitudes are taken as linear amplitudes")
    unit = "dBi" if level in ("gain_dbi", "power_ratio") else "dBm" * (level == "gain_dbm")
    return sizes * np.exp(1j * np.radians(phases)), unit


def _alike(table: Table, names: list[str]) -> list[Reals]:
    """Each as [rows, elements], from one column, or from one for each element."""
    found = [table.numbered(name) or {-1: name} for name in names]
    for name, columns in zip(names, found, strict=True):
        if absent := set().union(*found) - set(columns):
            raise InputError(
                f"{table.path} has no {name}" + f" of element {min(absent)}" * (min(absent) >= 0)
            )
    arrays = [np.ravel(table.numbers(c[key], gaps=True)) for c in found for key in sorted(c)]
    if len({len(values) for values in arrays} - {1}) > 1:
        raise InputError(f"{table.path}: {', '.join(names)} must have the same length")
    stacked = np.array(np.broadcast_arrays(*arrays))
    return [part.T for part in np.split(stacked, len(names))]


def _by_direction(table: Table, readings: Readings, frequency_hz: float | None) -> Readings:
    """Of the rows at one frequency. Those of a long table become one for each direction."""
    values = readings.values
    element, hz = (np.ravel(table.numbers(name, default=0)) for name in ("element", "frequency_hz"))
    if {len(element), len(hz)} - {1, len(values)}:
        raise InputError(f"{table.path}: its columns must have the same length")
    rows = np.ones(len(values), bool)
    if "frequency_hz" in table:
        frequency_hz = one_frequency(table.path, hz, frequency_hz)
        rows, readings = rows & (hz == frequency_hz), readings.at(frequency_hz)
    both = np.column_stack([readings.zenith_deg, readings.azimuth_deg])[rows]
    angles, row = np.unique(both, axis=0, return_inverse=True)
    elements, column = np.unique(np.broadcast_to(element, rows.shape)[rows], return_inverse=True)
    cells, first = np.unique(row.ravel() * len(elements) + column, return_index=True)
    if 2 * len(cells) <= len(both) or (len(elements) > 1 and values.shape[1] > 1):
        raise InputError(
            f"{table.path} must have one row for each element in each direction; keep one sweep, "
            "and name the columns that tell its rows apart element and frequency_hz"
        )
    if len(elements) == 1:
        return replace(readings, zenith_deg=both[:, 0], azimuth_deg=both[:, 1], values=values[rows])
    if len(angles) * len(elements) > MAX_ARRAY_VALUES:
        raise InputError(f"{table.path} has more than the limit of {MAX_ARRAY_VALUES:,} values")
    wide = np.full((len(angles), len(elements)), np.nan, complex)
    wide.flat[cells] = values[rows][first, 0]
    if repeats := len(both) - len(cells):
        readings = readings.noted(
            f"{repeats:,} rows repeat an element's direction; the first is used"
        )
    return replace(readings, zenith_deg=angles[:, 0], azimuth_deg=angles[:, 1], values=wide)
