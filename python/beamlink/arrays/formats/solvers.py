"""What the far-field files of antenna solvers share."""

from array import array

import numpy as np

from ...errors import InputError
from ...files import FilePath
from ...limits import MAX_ARRAY_VALUES
from ...shapes import Reals
from ..readings import Readings

TOTAL_FIELD = "both polarisations count together, as for a matched far end, and with no phase"


class Block:
    """Rows of finite numbers, all of one width."""

    def __init__(self, path: FilePath, width: int) -> None:
        self._path, self._width, self._values = path, width, array("d")

    def add(self, line: int, numbers: list[float] | None) -> None:
        if not (numbers and len(numbers) == self._width and sum(map(abs, numbers)) < 1e90):
            raise InputError(f"{self._path}, line {line}: {self._width} numbers belong here")
        self._values.extend(numbers)
        if len(self._values) > MAX_ARRAY_VALUES:
            raise InputError(f"{self._path} has more than the limit of {MAX_ARRAY_VALUES:,} values")

    def rows(self, expected: float | None = None) -> Reals:
        rows = np.array(self._values).reshape(-1, self._width)
        if not len(rows) or expected not in (None, len(rows)):
            promised = "" if expected is None else f" of the {expected:.0f} that it announces"
            raise InputError(f"{self._path} has {len(rows)} directions{promised}; is it whole?")
        return rows


def total_field(theta_deg: Reals, phi_deg: Reals, parts: Reals, unit: str) -> Readings:
    """`parts` [m, k] are the components of one element's field."""
    total = np.linalg.norm(parts, axis=1, keepdims=True) + 0j
    return Readings(theta_deg, phi_deg, total, unit, True, (TOTAL_FIELD,))
