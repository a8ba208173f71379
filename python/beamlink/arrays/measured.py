"""Element responses that were measured, or simulated, in some directions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_DIRECTIONS
from ..common.shapes import Complexes, Integers, Reals
from .grids import Grid, make_grid


@dataclass(frozen=True, eq=False)
class Measured:
    """`responses` [m, n] toward distinct unit vectors `outward` [m, 3], in the array's own axes."""

    outward: Reals
    responses: Complexes
    name: str = "the measured array"
    assumed: tuple[str, ...] = ()  # in reading it
    joining: Callable[[Reals, Complexes], Grid] = make_grid  # makes the grid of those two

    @classmethod
    def of(
        cls, outward: Reals, responses: Complexes, name: str = name, assumed: tuple[str, ...] = ()
    ) -> Self:
        """Directions may repeat, and a response that is NaN is a gap."""
        if len(outward) > MAX_DIRECTIONS:
            raise InputError(f"there are more than the limit of {MAX_DIRECTIONS:,} directions")
        known = ~np.isnan(responses)
        values = responses[known]
        if not (np.all(np.abs(values) < 1e9) and np.all(np.isfinite(outward)) and values.any()):
            raise InputError("responses and their directions must be finite, and not all zero")
        # A pole is measured once for each azimuth, and 0° again as 360°.
        _, first, place = np.unique(
            np.round(outward, 7) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        if len(first) < 2:
            raise InputError("responses must cover at least two directions")
        table, place = responses[first], place.ravel()
        for element in np.flatnonzero(~known.all(axis=0)):
            rows = np.flatnonzero(known[:, element])
            cells, earliest = np.unique(place[rows], return_index=True)
            table[cells, element] = responses[rows[earliest], element]
        if repeats := np.any(np.abs(responses - table[place]) > 0.01 * np.abs(responses), 1).sum():
            assumed += (
                f"{repeats:,} rows repeat a direction with other values; the first is used",
            )
        if not known.all():
            assumed += (_fill(outward[first], table, np.sum(~known.all(axis=1))),)
        return cls(outward[first], table, name, assumed)

    @cached_property
    def grid(self) -> Grid:
        return self.joining(self.outward, self.responses)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{self.name}: {note}" for note in (*self.assumed, self.grid))

    def toward(self, outward: Reals) -> Complexes:
        """The responses [..., n] toward unit vectors. They are zero far from any measurement."""
        found = self.grid.toward(outward.reshape(-1, 3))
        return found.reshape(*outward.shape[:-1], self.responses.shape[1])

    def cover(self, outward: Reals) -> Integers:
        """One of the grids' UNKNOWN, ASSUMED and MEASURED, for each of [q, 3]."""
        return self.grid.cover(outward)


def _fill(outward: Reals, table: Complexes, rows: int) -> str:
    """Fills the table's gaps, and says so."""
    gaps, lost = np.isnan(table), 0
    for element in np.flatnonzero(gaps.any(axis=0)):
        gap = gaps[:, element]
        if np.sum(~gap) == 1:
            raise InputError(
                f"element {element}, counted from 0, has one direction only; give one "
                "row for each element in at least two directions"
            )
        if gap.all():
            table[gap, element], lost = 0, lost + 1
        else:
            grid = make_grid(outward[~gap], table[~gap, element, None])
            table[gap, element] = grid.toward(outward[gap])[:, 0]
    return f"{rows:,} rows have gaps, each filled from that element's readings around it" + (
        f"; {lost} of the elements have none, and count as dead" * bool(lost)
    )
