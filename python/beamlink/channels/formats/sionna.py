"""Paths from Sionna's ray tracer. docs/channels.md has the layout."""

import numpy as np

from ...errors import InputError
from ...files import FilePath
from ...shapes import Reals
from ...tables import Table, read_table
from ..rays import DEFAULT_CARRIER_HZ, Trace, check_counts, file_rays
from .start import Start


def recognises(start: Start) -> bool:
    return start.is_packed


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
    with np.errstate(divide="ignore"):
        gains_db = 20 * np.log10(np.abs(gains))
    phases = np.angle(gains) - 2 * np.pi * carrier_hz * delays
    rays = file_rays(path, gains_db, phases, delays, np.degrees(angles), columns.get("doppler", 0))
    # Sionna fills unused places with a delay of -1.
    used = (delays >= 0) & (rays.powers > 0) & (columns.get("valid", 1) != 0)
    return Trace(str(path), (rays[used],), carrier_hz)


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
