"""Paths from a table, one a row. docs/channels.md has the columns."""

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_STEPS
from ...common.shapes import Reals
from ...files import FilePath
from ...tables import read_table
from ...tables.header import find_header
from ...tables.start import Start
from ..rays import DEFAULT_CARRIER_HZ, GUESSED_CARRIER, Trace, check_counts, file_rays

PATH_COLUMNS = (
    *("delay_ns", "gain_db", "aod_deg", "aoa_deg", "zod_deg", "zoa_deg"),
    *("phase_deg", "doppler_hz", "delay_s", "step"),
)


def recognises(start: Start) -> bool:
    header = find_header(start.rows, PATH_COLUMNS)
    return not start.is_json and header is not None and header.known > (0 if start.is_csv else 2)


def read_path_csv(path: FilePath, carrier_hz: float | None = None) -> Trace:
    """Reads a table with one path per row. Phases are at baseband: no carrier term is added."""
    table = read_table(path, PATH_COLUMNS)
    count = np.size(table.numbers("delay_s" if "delay_s" in table else "delay_ns"))
    if not count:
        raise InputError(f"{path} has a header but no paths")
    check_counts(path, 0, count)

    def column(name: str, default: float | None = None) -> Reals:
        values = np.ravel(table.numbers(name, default=default))
        if len(values) not in (1, count):
            raise InputError(f"{path} has {len(values)} values of {name} for {count} paths")
        return np.broadcast_to(values, count)

    delays = column("delay_s") if "delay_s" in table else 1e-9 * column("delay_ns")
    gains_db, steps = column("gain_db"), column("step", 0)
    if np.any(steps % 1) or not np.all((steps >= 0) & (steps < MAX_STEPS)):
        raise InputError(f"{path}: steps must be whole numbers from 0 to {MAX_STEPS - 1}")
    angles = column("zod_deg", 90), column("aod_deg"), column("zoa_deg", 90), column("aoa_deg")
    phases = np.radians(column("phase_deg", 0))
    rays = file_rays(path, gains_db, phases, delays, angles, column("doppler_hz", 0))
    kept = np.flatnonzero(rays.powers > 0)
    kept = kept[np.argsort(steps[kept], kind="stable")]
    ends = np.searchsorted(steps[kept], np.arange(1, steps.max() + 1))
    none = rays[kept[:0]]
    each = tuple(rays[part] if len(part) else none for part in np.split(kept, ends))
    # It sets how fast the paths turn from one step to the next, and nothing else.
    notes = (GUESSED_CARRIER,) * (len(each) > 1 and not carrier_hz)
    return Trace(str(path), each, carrier_hz or DEFAULT_CARRIER_HZ, notes=(*notes, *table.notes))
