"""What the far-field files of antenna solvers share."""

from array import array

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES
from ...common.shapes import Complexes, Reals
from ...files import FilePath
from ..readings import Readings

TOTAL_FIELD = (
    "the power of both polarisations is summed, as for a matched far antenna, and phase is ignored"
)
LIGHT_MPS = 299_792_458.0


class Block:
    """Rows of finite numbers, all of one width."""

    def __init__(self, path: FilePath, width: int) -> None:
        self._path, self._width, self._values = path, width, array("d")

    def add(self, line: int, numbers: list[float] | None) -> None:
        if not (numbers and len(numbers) == self._width and sum(map(abs, numbers)) < 1e90):
            raise InputError(f"{self._path}, line {line}: expected {self._width} numbers")
        self._values.extend(numbers)
        check_values(self._path, len(self._values))

    def rows(self, expected: float | None = None) -> Reals:
        rows = np.array(self._values).reshape(-1, self._width)
        if not len(rows) or expected not in (None, len(rows)):
            promised = "" if expected is None else f" of the {expected:.0f} that it announces"
            raise InputError(
                f"{self._path} has {len(rows)} directions{promised}; it may be cut short"
            )
        return rows


def check_values(path: FilePath, count: float) -> None:
    if count > MAX_ARRAY_VALUES:
        raise InputError(f"{path} has more than the limit of {MAX_ARRAY_VALUES:,} values")


def in_wavelengths(path: FilePath, positions_m: Reals, frequency_hz: float) -> Reals:
    if not (
        1 <= frequency_hz <= 1e15 and np.all(np.abs(positions_m) < 1e5 * LIGHT_MPS / frequency_hz)
    ):
        raise InputError(f"{path} needs a frequency, and positions within 10^5 wavelengths")
    return positions_m * frequency_hz / LIGHT_MPS


def one_polarisation(fields: Complexes) -> tuple[Complexes, tuple[str, ...]]:
    """From [m, n, 2] fields along θ and φ, what a far end receives of each element; and notes.

    In each direction the far end has the polarisation that receives most. Where elements are
    crossed no one does, so the first element's is favoured.
    """
    theta, phi = np.moveaxis(fields / max(np.abs(fields).max(), 1e-100), -1, 0)
    powers = np.sum(np.abs(theta) ** 2, axis=1), np.sum(np.abs(phi) ** 2, axis=1)
    total = powers[0] + powers[1]
    if min(map(np.sum, powers)) <= 1e-9 * total.sum():
        return fields[..., int(powers[1].sum() > powers[0].sum())], ()
    first = np.column_stack([theta[:, 0], phi[:, 0]])
    first *= np.sqrt(total / 4 / (np.sum(np.abs(first) ** 2, axis=1) + 1e-100))[:, None]
    cross = np.sum(theta * phi.conj(), axis=1)
    gram = np.array([[powers[0], cross], [cross.conj(), powers[1]]]).transpose(2, 0, 1)
    best = np.linalg.eigh(gram + first[:, :, None] * first[:, None].conj())[1][..., 1].conj()
    kept = np.sum(np.abs(theta * best[:, :1] + phi * best[:, 1:]) ** 2) / total.sum()
    values = np.einsum("mnk,mk->mn", fields, best)
    return values * np.exp(-1j * np.angle(values[:, :1])), (
        "the far end is taken to match the array's main polarisation in each direction, which "
        f"holds {kept:.0%} of the power; phases count from the first element's",
    )


def total_field(theta_deg: Reals, phi_deg: Reals, parts: Reals, unit: str) -> Readings:
    """`parts` [m, k] are the components of one element's field."""
    total = np.linalg.norm(parts, axis=1, keepdims=True) + 0j
    return Readings(theta_deg, phi_deg, total, unit, True, (TOTAL_FIELD,))
