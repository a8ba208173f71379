"""Paths from a CSV table, and from Sionna's ray tracer. docs/channels.md has the layouts."""

import numpy as np

from ...arrays import directions
from ...errors import InputError
from ...files import FilePath
from ...limits import MAX_STEPS
from ...shapes import Reals
from ...tables import Table, read_table
from ..rays import DEFAULT_CARRIER_HZ, Rays, Trace, amplitudes, check_counts

PATH_COLUMNS = (
    *("delay_ns", "gain_db", "aod_deg", "aoa_deg", "zod_deg", "zoa_deg"),
    *("phase_deg", "doppler_hz", "delay_s", "step"),
)


def read_path_csv(path: FilePath, carrier_hz: float | None = None) -> Trace:
    """One row a path. The phase is the baseband one, so no carrier term is added."""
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
    sizes, steps = amplitudes(path, column("gain_db"), delays), column("step", 0)
    if np.any(steps % 1) or not np.all((steps >= 0) & (steps < MAX_STEPS)):
        raise InputError(f"{path}: steps must be whole numbers from 0 to {MAX_STEPS - 1}")
    rays = Rays(
        sizes * np.exp(1j * np.radians(column("phase_deg", 0))),
        delays,
        directions(column("zod_deg", 90), column("aod_deg")),
        directions(column("zoa_deg", 90), column("aoa_deg")),
        column("doppler_hz", 0),
    )
    heard = np.flatnonzero(rays.powers > 0)
    heard = heard[np.argsort(steps[heard], kind="stable")]
    ends = np.searchsorted(steps[heard], np.arange(1, steps.max() + 1))
    none = rays[heard[:0]]
    each = tuple(rays[part] if len(part) else none for part in np.split(heard, ends))
    return Trace(str(path), each, carrier_hz or DEFAULT_CARRIER_HZ)


def read_sionna(
    path: FilePath, link: tuple[int, int] | None = None, carrier_hz: float | None = None
) -> Trace:
    """The attributes of Sionna's Paths, saved by name. `link` is (transmitter, receiver).

    Sionna's `a` is a passband gain, so the carrier's term is added here. Of a traced array the
    first antenna is read, as the arrays are this module's to apply.
    """
    table = read_table(path, ())
    carrier_hz = carrier_hz or _carrier_hz(table)
    gains = table.numbers("a", complex)
    if gains.ndim and len(gains) == 2 and not gains.imag.any() and gains.ndim in (2, 6):
        gains = gains[0] + 1j * gains[1]
    gains = _one_link(table, "a", gains, link)
    names = ["tau", "theta_t", "phi_t", "theta_r", "phi_r"]
    columns = {name: _one_link(table, name, table.numbers(name), link) for name in names}
    for name in ("doppler", "valid"):
        if name in table:
            columns[name] = _one_link(table, name, table.numbers(name), link)
        else:
            table.check_absent(name)
    for name, values in columns.items():
        if values.shape != gains.shape:
            raise InputError(f"{path} has {len(values)} values of {name} for {len(gains)} of a")
    delays, *angles = (columns[name] for name in names)
    if np.any(np.abs(angles) > 2.001 * np.pi):
        raise InputError(f"{path} has an angle over 2 pi; Sionna's are in radians")
    check_counts(path, 1, len(gains))
    amplitudes(path, 20 * np.log10(np.abs(gains) + 1e-300), delays)
    rays = Rays(
        gains * np.exp(-2j * np.pi * carrier_hz * delays),
        delays,
        directions(*np.degrees(angles[:2])),
        directions(*np.degrees(angles[2:])),
        columns.get("doppler", 0.0),
    )
    # Sionna fills unused places with a delay of -1.
    return Trace(
        str(path),
        (rays[(delays >= 0) & (rays.powers > 0) & (columns.get("valid", 1) != 0)],),
        carrier_hz,
    )


def _carrier_hz(table: Table) -> float:
    values = np.ravel(table.numbers("frequency", default=DEFAULT_CARRIER_HZ))
    if not (len(values) and 1 <= values[0] <= 1e15):
        raise InputError(f"frequency in {table.path} must be the carrier, in Hz")
    return float(values[0])


def _one_link(table: Table, name: str, values: Reals, link: tuple[int, int] | None) -> Reals:
    """From [paths], [rx, tx, paths] or [rx, rx antenna, tx, tx antenna, paths]."""
    tx, rx = link or (0, 0)
    # A trace that found no paths has an empty axis of them, and no other.
    if 0 in np.delete(values.shape or (1,), -2 if values.ndim == 7 else -1):
        raise InputError(f"{name} in {table.path} is empty")
    # Before version 1, Sionna had a batch axis first, and gave `a` a time axis last.
    if values.ndim in (4, 6, 7):
        values = values[0, ..., 0] if values.ndim == 7 else values[0]
    if values.ndim == 5:
        values = values[:, 0, :, 0]
    # MATLAB has no arrays of one axis.
    if values.ndim == 1 or (values.ndim == 2 and 1 in values.shape):
        values = values.reshape(1, 1, values.size)
    if values.ndim != 3:
        raise InputError(f"{name} in {table.path} has none of the shapes that Sionna gives")
    if rx >= values.shape[0] or tx >= values.shape[1]:
        raise InputError(
            f"{table.path} has no link {tx}:{rx}; it has {values.shape[1]} transmitters and {values.shape[0]} receivers"
        )
    return values[rx, tx]
