"""DeepMIMO's scenario files: NAME.1.CIR.mat of version 2, BS1_UE_0-99.mat of 3, and 4's matrices."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Integers, Reals
from ...files import FilePath, read_bytes
from ...files.documents import read_json
from ...files.reading import beside
from ...tables import Table, read_table
from ...tables.matlab import mat_cells
from ...tables.packed import read_packed
from ..rays import AT_FIRST_ELEMENTS, Trace, check_counts, file_rays

# In the order of the older files' rows. "el" is the zenith angle.
_FIELDS = ("phase", "delay", "power", "aoa_az", "aoa_el", "aod_az", "aod_el")
_MATRIX = re.compile(rf"({'|'.join(_FIELDS)})(_t\d+_tx\d+_r\d+\.\w+)", re.I)
_LIST = re.compile(r"(.+)\.(\d+)\.(?:CIR|DoA|DoD)((?:\.BSBS)?\.mat)", re.I)


def recognises(table: Table) -> bool:
    name = Path(table.path).name
    has_cells = ("channels" in table or "channels_vv" in table) and "rx_locs" in table
    return has_cells or bool(_MATRIX.fullmatch(name) or _LIST.fullmatch(name))


def read_deepmimo(path: FilePath | Table, link: tuple[int, int] | None = None) -> Trace:
    """Reads one user's paths from DeepMIMO. `link` is (0, user), by default the first with paths.

    Of version 4, name any one of a link's matrices, such as power_t001_tx000_r000.npz, and of
    version 2 its CIR, DoA or DoD. DeepMIMO puts element 0 at the traced point, and so does this.
    """
    is_dual = isinstance(path, Table) and "channels" not in path and "channels_vv" in path
    path = Path(path.path if isinstance(path, Table) else path)
    notes = ["of its four polarisations, VV is read"] * is_dual
    if link and link[0]:
        raise InputError(f"{path} holds one transmitter, which is 0; use --link 0:{link[1]}")
    tx_dbm: float | None
    if named := _MATRIX.fullmatch(path.name):
        rows, user, users = _from_matrices(path, named[2], link)
        carrier_hz, tx_dbm = _carrier_hz(path.with_name("params.json")), 0.0
    else:
        if listed := _LIST.fullmatch(path.name):
            rows, user, users = _from_lists(path, listed, link)
        else:
            rows, user, users = _from_cells(path, "channels" + "_VV" * is_dual, link)
        parameters = beside(path, f"{listed[1]}.params.mat" if listed else "params.mat")
        carrier_hz, tx_dbm = _parameters(parameters)
        if tx_dbm is None:
            notes.append(f"with no {parameters.name} beside it, the TX power is taken to be 0 dBm")
    if users > 1 and not link:
        notes.append(f"it has {users:,} users; this is --link 0:{user}")
    if len(rows) > 8 and rows[8].any():
        notes.append("its Doppler velocities are left out")
    check_counts(path, 1, rows.shape[1])
    whole = np.isfinite(rows[:7])
    if dropped := np.sum(whole.any(axis=0) & ~whole.all(axis=0)):
        notes.append(f"{dropped} paths hold NaN, and are left out")
    phase, delay, power, *angles = rows[:7, whole.all(axis=0)]
    rays = file_rays(path, power - (tx_dbm or 0), np.radians(phase), delay, angles[::-1])
    return Trace(
        str(path), (rays[rays.powers > 0],), carrier_hz, None, tuple(notes), AT_FIRST_ELEMENTS
    )


def _user(path: Path, counts: Integers, link: tuple[int, int] | None) -> int:
    if (link[1] if link else 0) >= len(counts):
        raise InputError(f"{path} has {len(counts):,} users, counted from 0")
    return link[1] if link else int(np.argmax(counts > 0))


def _from_cells(path: Path, name: str, link: tuple[int, int] | None) -> tuple[Reals, int, int]:
    cells = partial(mat_cells, name=name, field="p")
    table = Table(path, read_packed(path, [read_bytes(path)], ".mat", cells), ())
    widths, joined = table.numbers("widths").astype(int), table.numbers("joined", gaps=True)
    user = _user(path, widths, link)
    if not joined.size:
        return np.zeros((7, 0)), user, len(widths)
    if joined.ndim != 2 or len(joined) < 7:
        raise InputError(f"channels in {path} must have 7 rows or more, as DeepMIMO's do")
    return joined[:, widths[:user].sum() :][:, : widths[user]], user, len(widths)


def _from_lists(
    path: Path, named: re.Match[str], link: tuple[int, int] | None
) -> tuple[Reals, int, int]:
    """Each file is one list: the count of users, and for each its number, its count of paths, and
    four figures a path, which start with the path's number.
    """
    parts, starts, counts = [], [1], list[int]()
    for kind in ("CIR", "DoA", "DoD"):
        table = read_table(beside(path, f"{named[1]}.{named[2]}.{kind}{named[3]}"), ())
        if len(names := list(table.shapes())) != 1:
            raise InputError(f"{table.path} must hold one list of numbers, as DeepMIMO 2's do")
        values = table.numbers(names[0], gaps=True).ravel()
        while kind == "CIR" and (at := starts[-1] + 1) < len(values) and 0 <= values[at] < 2**24:
            counts.append(int(values[at]))
            starts.append(at + 1 + 4 * counts[-1])
        if starts[-1] != len(values) or not np.array_equal(
            values[np.array(starts[:-1], int) + 1], counts
        ):
            raise InputError(
                f"{table.path} is cut short, or does not list the paths of its CIR file"
            )
        user = _user(path, np.array(counts), link)
        parts.append(values[starts[user] + 2 : starts[user + 1]].reshape(-1, 4).T.copy())
    return np.vstack([parts[0][1:], parts[1][1:3], parts[2][1:3]]), user, len(counts)


def _from_matrices(path: Path, end: str, link: tuple[int, int] | None) -> tuple[Reals, int, int]:
    """Each is [users, paths], filled up with NaN. Only one is in memory at a time."""
    rows, shape, user = [], None, 0
    for field in _FIELDS:
        table = read_table(path.with_name(field + end), ())
        matrix = table.numbers(field, gaps=True)
        if matrix.ndim != 2 or shape not in (None, matrix.shape):
            raise InputError(f"{field} in {table.path} must be [users, paths], like the others")
        if shape is None:
            shape, user = matrix.shape, _user(path, np.isfinite(matrix).sum(axis=1), link)
        rows.append(matrix[user].copy())
    return np.array(rows), user, len(matrix)


def _parameters(path: Path) -> tuple[float | None, float | None]:
    """The carrier, and the TX power."""
    if not path.is_file():
        return None, None
    table = read_table(path, ())
    values = [table.numbers(name).ravel() for name in ("carrier_freq", "transmit_power")]
    if any(len(value) != 1 for value in values):
        raise InputError(f"carrier_freq and transmit_power in {path} must each be one number")
    return float(values[0][0]), float(values[1][0])


def _carrier_hz(path: Path) -> float | None:
    """It is only shown, as the phases hold its term already."""
    try:
        carrier_hz = float(read_json(path).value["rt_params"]["frequency"]) if path.is_file() else 0
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return carrier_hz if 1 <= carrier_hz <= 1e15 else None
