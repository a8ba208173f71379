"""Paths from Sionna's ray tracer. docs/channels.md has the layout."""

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Reals
from ...files import FilePath
from ...tables import Table, read_table
from ..rays import Trace, check_counts, file_rays

_NAMES = ("tau", "theta_t", "phi_t", "theta_r", "phi_r")


def recognises(table: Table) -> bool:
    return sum(name in table for name in ("a", *_NAMES)) > 2


def read_sionna(
    path: FilePath | Table, link: tuple[int, int] | None = None, carrier_hz: float | None = None
) -> Trace:
    """Reads the saved attributes of Sionna's Paths. `link` is (transmitter, receiver).

    Sionna's `a` is a passband gain, so the carrier's term is added here. Of a traced array the
    first antenna is read, as the arrays are this module's to apply. Sionna centres its arrays, and
    starts at a top corner, so the trace's `anchors` place ours likewise.
    """
    table = path if isinstance(path, Table) else read_table(path, ())
    path, notes = table.path, list[str]()
    gains = table.numbers("a", complex)
    if gains.ndim and len(gains) == 2 and not gains.imag.any() and gains.ndim in (2, 6):
        gains = gains[0] + 1j * gains[1]
    gains = _all_links(table, "a", gains)
    receivers, rx_antennas, transmitters, tx_antennas = gains.shape[:4]
    gains = _one_link(table, "a", gains, link)
    columns = {name: _one_link(table, name, table.numbers(name), link) for name in _NAMES}
    for name in ("doppler", "valid"):
        if name in table:
            columns[name] = _one_link(table, name, table.numbers(name), link)
        else:
            table.check_absent(name)
    for name, values in columns.items():
        if values.shape != gains.shape:
            raise InputError(f"{path} has {len(values)} values of {name} for {len(gains)} of a")
    delays, *angles = (columns[name] for name in _NAMES)
    if np.any(np.abs(angles) > 2.001 * np.pi):
        raise InputError(f"{path} has an angle over 2 pi; Sionna's are in radians")
    check_counts(path, 1, len(gains))
    carrier_hz = _carrier_hz(table, carrier_hz, notes)
    with np.errstate(divide="ignore"):
        gains_db = 20 * np.log10(np.abs(gains))
    phases = np.angle(gains) - 2 * np.pi * carrier_hz * delays
    rays = file_rays(path, gains_db, phases, delays, np.degrees(angles), columns.get("doppler", 0))
    # Sionna fills unused places with a delay of -1.
    used = (delays >= 0) & (rays.powers > 0) & (columns.get("valid", 1) != 0)
    if not link and receivers * transmitters > 1:
        notes.append(f"it has {receivers * transmitters} links; this is --link 0:0")
    if tx_antennas * rx_antennas > 1:
        notes.append(
            f"it was traced with {tx_antennas} TX and {rx_antennas} RX antennas; the paths between "
            "the first antenna at each end are read, and --tx and --rx give the arrays"
        )
    anchors = ["centre" if count == 1 else "corner" for count in (tx_antennas, rx_antennas)]
    return Trace(str(path), (rays[used],), carrier_hz, None, tuple(notes), (anchors[0], anchors[1]))


def _carrier_hz(table: Table, given_hz: float | None, notes: list[str]) -> float:
    if "frequency" not in table:
        if given_hz:
            return given_hz
        table.check_absent("frequency")
        raise InputError(
            f"{table.path} has no frequency, on which the paths' phases depend; give --carrier"
        )
    values = np.ravel(table.numbers("frequency"))
    if not given_hz and not (len(values) and 1 <= values[0] <= 1e15):
        raise InputError(f"frequency in {table.path} must be the carrier, in Hz")
    if given_hz and len(values) and abs(values[0] - given_hz) > 1e-6 * given_hz:
        notes.append(
            f"it was traced at {values[0] / 1e9:g} GHz, and --carrier changes only the phases"
        )
    return given_hz or float(values[0])


def _all_links(table: Table, name: str, values: Reals) -> Reals:
    """[rx, rx antenna, tx, tx antenna, paths], also from [paths] or [rx, tx, paths]."""
    # A trace that found no paths has an empty axis of them, and no other.
    if 0 in np.delete(values.shape or (1,), -2 if values.ndim == 7 else -1):
        raise InputError(f"{name} in {table.path} is empty")
    # Before version 1, Sionna had a batch axis first, and gave `a` a time axis last.
    if values.ndim in (4, 6, 7):
        values = values[0, ..., 0] if values.ndim == 7 else values[0]
    # MATLAB has no arrays of one axis.
    if values.ndim == 1 or (values.ndim == 2 and 1 in values.shape):
        values = values.reshape(1, 1, values.size)
    if values.ndim not in (3, 5):
        raise InputError(f"{name} in {table.path} has none of the shapes that Sionna gives")
    return values[:, None, :, None] if values.ndim == 3 else values


def _one_link(table: Table, name: str, values: Reals, link: tuple[int, int] | None) -> Reals:
    (tx, rx), values = link or (0, 0), _all_links(table, name, values)
    if rx >= values.shape[0] or tx >= values.shape[2]:
        raise InputError(
            f"{table.path} has no link {tx}:{rx}; it has {values.shape[2]} transmitters and {values.shape[0]} receivers"
        )
    return values[rx, 0, tx, 0]
