"""Paths from a CSV table, and from Sionna's ray tracer. docs/channels.md has the layouts."""

import numpy as np

from ..arrays import directions
from ..errors import InputError
from ..files import FilePath
from ..shapes import Reals
from ..tables import Table, read_table
from .rays import DEFAULT_CARRIER_HZ, MAX_DELAY_S, MAX_GAIN_DB, Rays, Trace

_COLUMNS = (
    "delay_ns",
    "gain_db",
    "aod_deg",
    "aoa_deg",
    "zod_deg",
    "zoa_deg",
    "phase_deg",
    "doppler_hz",
)
_COLUMNS_BESIDES = ("delay_s", "step")
_MOST_STEPS = 100_000


def read_path_csv(path: FilePath, carrier_hz: float | None = None) -> Trace:
    """One row a path. The phase is the baseband one, so no carrier term is added."""
    table = read_table(path, _COLUMNS + _COLUMNS_BESIDES)
    delays = table.numbers("delay_s") if "delay_s" in table else 1e-9 * table.numbers("delay_ns")
    if not len(delays):
        raise InputError(f"{path} has a header but no paths")
    gains_db, steps = (
        table.numbers("gain_db"),
        table.numbers("step", default=0) + np.zeros(len(delays)),
    )
    if np.any(gains_db > MAX_GAIN_DB) or np.any(np.abs(delays) > MAX_DELAY_S):
        raise InputError(
            f"{path} holds a gain over {MAX_GAIN_DB} dB or a delay over {MAX_DELAY_S} s"
        )
    if np.any(steps % 1) or not np.all((steps >= 0) & (steps < _MOST_STEPS)):
        raise InputError(f"{path}: steps must be whole numbers from 0 to {_MOST_STEPS - 1}")
    rays = Rays(
        10 ** (gains_db / 20) * np.exp(1j * np.radians(table.numbers("phase_deg", default=0))),
        delays,
        directions(table.numbers("zod_deg", default=90), table.numbers("aod_deg")),
        directions(table.numbers("zoa_deg", default=90), table.numbers("aoa_deg")),
        table.numbers("doppler_hz", default=0),
    )
    each = tuple(rays[(steps == step) & (rays.powers > 0)] for step in range(int(steps.max()) + 1))
    return Trace(str(path), each, carrier_hz or DEFAULT_CARRIER_HZ)


def read_sionna(
    path: FilePath, link: tuple[int, int] | None = None, carrier_hz: float | None = None
) -> Trace:
    """The attributes of Sionna's Paths, saved by name. `link` is (transmitter, receiver).

    Sionna's `a` is a passband gain, so the carrier's term is added here. Of a traced array the
    first antenna is read, as the arrays are this module's to apply.
    """
    table = read_table(path, ())
    carrier_hz = carrier_hz or float(
        np.ravel(table.numbers("frequency", default=DEFAULT_CARRIER_HZ))[0]
    )
    gains = table.numbers("a", complex)
    if gains.ndim and len(gains) == 2 and not gains.imag.any() and gains.ndim in (2, 6):
        gains = gains[0] + 1j * gains[1]
    gains = _one_link(table, "a", gains, link)
    names = ["tau", "theta_t", "phi_t", "theta_r", "phi_r"]
    columns = {name: _one_link(table, name, table.numbers(name), link) for name in names}
    columns |= {
        name: _one_link(table, name, table.numbers(name), link)
        for name in ("doppler", "valid")
        if name in table
    }
    for name, values in columns.items():
        if values.shape != gains.shape:
            raise InputError(f"{path} has {len(values)} values of {name} for {len(gains)} of a")
    delays, *angles = (columns[name] for name in names)
    if np.any(np.abs(angles) > 2.001 * np.pi):
        raise InputError(f"{path} has an angle over 2 pi; Sionna's are in radians")
    if np.any(np.abs(gains) > 10 ** (MAX_GAIN_DB / 20)) or np.any(delays > MAX_DELAY_S):
        raise InputError(
            f"{path} holds a gain over {MAX_GAIN_DB} dB or a delay over {MAX_DELAY_S} s"
        )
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


def _one_link(table: Table, name: str, values: Reals, link: tuple[int, int] | None) -> Reals:
    """From [paths], [rx, tx, paths] or [rx, rx antenna, tx, tx antenna, paths]."""
    tx, rx = link or (0, 0)
    # Before version 1, Sionna had a batch axis first, and gave `a` a time axis last.
    values = (
        values[0, ..., 0] if values.ndim == 7 else values[0] if values.ndim in (4, 6) else values
    )
    values = (
        values[:, 0, :, 0]
        if values.ndim == 5
        else values[None, None]
        if values.ndim == 1
        else values
    )
    if values.ndim != 3:
        raise InputError(f"{name} in {table.path} has none of the shapes that Sionna gives")
    if rx >= values.shape[0] or tx >= values.shape[1]:
        raise InputError(
            f"{table.path} has no link {tx}:{rx}; it has {values.shape[1]} transmitters and {values.shape[0]} receivers"
        )
    return values[rx, tx]
