"""The Array class: an antenna array's geometry, element pattern and hardware limits."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.compat import Self
from ..common.errors import InputError, SettingError
from ..common.limits import MAX_ELEMENTS as MAX_ELEMENTS
from ..common.names import spelt, suggestion
from ..common.shapes import Complexes, Integers, Reals, complex_normal, unit
from .codebook import MAX_BEAMS, USUAL_SPARE, WIDE_BEAMS, Codebook, breadths, spread_beams
from .constraint import Constraint
from .geometry import directions, rotation, sphere
from .grids import Crossed
from .measured import Measured
from .patterns import PATTERNS
from .rf_chains import MAX_RF_CHAINS

_MAX_MANIFOLD_ENTRIES = 2**22

# A name in PATTERNS, or what read_pattern() gives.
Pattern = str | Measured


@dataclass(frozen=True, eq=False)
class Array:
    """An antenna array: its element positions and pattern, and the weights that it can form.

    Make one with line(), panel(), circle(), at() or from_responses(). turned() and constrained()
    return changed copies. In its own axes an array faces +x. An element at p responds with
    pattern(u) exp(+2πj p·u) to a ray along the outward unit vector u, at either end of the link.
    """

    positions: Reals  # [n, 3], in wavelengths
    pattern: Pattern = "isotropic"
    grid: tuple[int, int] | None = None  # rows and columns, where the elements are regular
    measured: Measured | None = None  # stands in for the pattern, with a column for each element
    axes: Reals = field(default_factory=lambda: np.eye(3))  # columns: its own, in the world
    constraint: Constraint = Constraint()
    rf_chains: int = 1  # each fed by its own group of consecutive elements
    rf_chains_chosen: bool = False  # if not, a station on a USRP may take one for each channel
    assumed: tuple[str, ...] = ()  # notes from reading its positions or stored beams

    def __post_init__(self) -> None:
        check_size(self.size)
        if isinstance(self.pattern, str):
            if (pattern := spelt(self.pattern, PATTERNS)) is None:
                raise InputError(
                    f"there is no pattern {self.pattern!r}" + suggestion(self.pattern, PATTERNS)
                )
            object.__setattr__(self, "pattern", pattern)
        if not np.all(np.abs(self.positions) < 1e6):
            raise InputError("element positions must be finite, and within 10^6 wavelengths")
        if max(self.constraint.dead, default=0) >= self.size or not self.live.any():
            raise SettingError(
                "dead", f"must name elements from 0 to {self.size - 1}, and not all of them"
            )
        self.constraint.probe_weights(self.size)
        if not 1 <= self.rf_chains <= (limit := min(self.size, MAX_RF_CHAINS)):
            raise SettingError(
                "rf_chains",
                f"is {self.rf_chains}, and an array of {self.size} elements can have 1 to {limit}",
            )

    def __str__(self) -> str:
        if self.grid is None:
            return f"{self.size} element{'s' * (self.size != 1)}"
        rows, columns = self.grid
        return f"line of {columns}" if rows == 1 else f"{rows}×{columns} panel"

    @classmethod
    def line(cls, elements: int, spacing: float = 0.5, pattern: Pattern = "isotropic") -> Self:
        """A uniform line array along y, starting at the origin. `spacing` is in wavelengths."""
        check_size(elements)
        return cls(np.outer(np.arange(elements), [0, spacing, 0]), pattern, (1, elements))

    @classmethod
    def panel(
        cls,
        rows: int,
        columns: int,
        spacing: float | tuple[float, float] = 0.5,
        pattern: Pattern = "isotropic",
    ) -> Self:
        """A rectangular panel centred in the y-z plane, numbered row by row from the bottom.

        `spacing` is in wavelengths, and may be a pair: (along y, along z).
        """
        check_size(rows * columns if min(rows, columns) > 0 else 0)
        z, y = np.indices((rows, columns)).reshape(2, -1)
        places = np.column_stack([y - y.mean(), z - z.mean()]) * spacing
        return cls(np.insert(places, 0, 0, axis=1), pattern, (rows, columns))

    @classmethod
    def circle(cls, elements: int, radius: float, pattern: Pattern = "isotropic") -> Self:
        """A horizontal circular array, with `radius` in wavelengths.

        Element 0 is on the boresight, and the others follow at rising azimuths.
        """
        check_size(elements)
        return cls(radius * directions(90, 360 * np.arange(elements) / elements), pattern)

    @classmethod
    def at(cls, positions: ArrayLike, pattern: Pattern = "isotropic") -> Self:
        """An array with elements at any [n, 3] positions, in wavelengths."""
        places = np.array(positions, float)
        if places.ndim != 2 or places.shape[1] != 3:
            raise InputError(f"element positions have shape {places.shape}; they must be [n, 3]")
        return cls(places, pattern)

    @classmethod
    def from_responses(
        cls, zenith_deg: ArrayLike, azimuth_deg: ArrayLike, responses: ArrayLike
    ) -> Self:
        """An array from the complex responses [m, n] of n elements in m directions.

        The angles are in the array's own axes. NaN marks a missing reading.
        """
        outward, table = directions(zenith_deg, azimuth_deg), np.array(responses, complex)
        if table.ndim != 2 or outward.shape != (len(table), 3):
            raise InputError(
                f"responses have shape {table.shape}; they must be [directions, elements]"
            )
        check_size(table.shape[1])
        return cls(np.zeros((table.shape[1], 3)), measured=Measured.of(outward, table))

    def turned(self, bearing_deg: float = 0, downtilt_deg: float = 0, slant_deg: float = 0) -> Self:
        """A copy that faces azimuth `bearing_deg`, tilted down and rolled by the other angles."""
        return replace(self, axes=rotation(bearing_deg, downtilt_deg, slant_deg))

    def constrained(self, **limits: Any) -> Self:
        """A copy with hardware limits, given as Constraint's keywords, such as phase_bits=2."""
        if self.codebook:
            raise InputError(
                "call constrained() before storing(), as stored beams must meet the limits"
            )
        return replace(self, constraint=self.constraint.updated(limits))

    def with_rf_chains(self, chains: int | str) -> Self:
        """A copy with that many RF chains. "all" gives one per element: a digital array."""
        if chains != "all" and not str(chains).isdecimal():
            raise SettingError("rf_chains", f"is {str(chains)[:30]!r}; it must be a count, or all")
        count = self.size if chains == "all" else int(chains)
        return replace(self, rf_chains=count, rf_chains_chosen=True)

    def storing(self, beams: int | ArrayLike, spare: int = USUAL_SPARE) -> Self:
        """A copy with a codebook: a count of beams to spread evenly, or [beams, n] weights.

        `spare` more entries can be rewritten. With 0, the array forms the stored beams alone.
        """
        if self.codebook:
            raise InputError("the array has a codebook already")
        if isinstance(beams, int | np.integer):
            if not 1 <= beams <= MAX_BEAMS:
                raise SettingError("codebook", f"is {beams}; it must be 1 to {MAX_BEAMS}")
            is_line = not self.measured and not self.positions[:, [0, 2]].any()
            beams = spread_beams(int(beams), self.manifold, self.constraint, is_line)
        rows = np.array(beams, complex)
        if rows.ndim != 2 or rows.shape[1] != self.size or not 1 <= len(rows) <= MAX_BEAMS:
            raise InputError(
                f"stored beams have shape {rows.shape}; they must be [beams, {self.size}]"
            )
        return replace(self, constraint=Codebook.of(self.constraint, rows, spare))

    @property
    def codebook(self) -> Codebook | None:
        return self.constraint if isinstance(self.constraint, Codebook) else None

    @property
    def at_b(self) -> Self:
        """The array as station B uses it: RX weights are the conjugates of the stored beams."""
        return self._receiving if self.codebook and not self.codebook.receives else self

    @cached_property
    def _receiving(self) -> Self:
        assert self.codebook
        return replace(self, constraint=replace(self.codebook, receives=True))

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def is_digital(self) -> bool:
        """Whether it receives on several elements at once, with an RF chain for each."""
        return self.rf_chains == self.size > 1

    @property
    def table(self) -> Measured | None:
        """The measured responses, or the measured pattern of its elements."""
        return self.pattern if isinstance(self.pattern, Measured) else self.measured

    @property
    def notes(self) -> tuple[str, ...]:
        """The assumptions made in reading the array's file, and for unmeasured directions."""
        return (*self.assumed, *(self.table.notes if self.table else ()))

    @cached_property
    def live(self) -> Reals:
        return self.constraint.live(self.size)

    @cached_property
    def is_papers(self) -> bool:
        """Whether it is the paper's: an unconstrained half-wave line of isotropic elements."""
        plain = self.pattern == "isotropic" and self.constraint.free and not self.constraint.dead
        return (
            plain
            and not self.codebook
            and self.measured is None
            and np.array_equal(self.positions, Array.line(self.size).positions)
        )

    def response(self, outward: Reals) -> Complexes:
        """[..., n] responses to rays that run out from the array along `outward` [..., 3]."""
        own = outward @ self.axes
        if self.measured:
            return self.measured.toward(own) * self._phases(own)
        if isinstance(self.pattern, Measured):
            return self._phases(own) * self.pattern.toward(own)
        return self._phases(own) * PATTERNS[self.pattern](own)[..., None]

    def toward(self, cosines: ArrayLike) -> Reals:
        """Unit vectors in the array's front horizontal plane, with these cosines to its y axis."""
        return directions(90, np.degrees(np.arcsin(cosines))) @ self.axes.T

    def wide_beam(self, turn: int, rng: np.random.Generator) -> Complexes:
        """Weights that cover all directions: one element if possible, or else random phases.

        Random weights may put a null on a path, so each `turn` gives different ones.
        """
        if book := self.codebook:
            # A table may have no wide beam, so every other turn takes any of its beams.
            rank = rng.integers(len(book.beams)) if turn % 2 else turn // 2 % WIDE_BEAMS
            return book.stored[self._by_breadth[rank % len(book.beams)]]
        if not self.constraint.free:
            return self.constraint.nearest(complex_normal(rng, (self.size,)))
        singles = np.eye(self.size, dtype=complex)[self.live]
        return singles[turn % len(singles)]

    @cached_property
    def _by_breadth(self) -> Integers:
        assert self.codebook
        return np.argsort(-breadths(self.codebook.beams, self.manifold), kind="stable")

    @cached_property
    def manifold(self) -> Complexes:
        """Unit responses [m, n] on a grid much finer than a beam, for fitting a direction."""
        if self.measured:
            table = self.measured.responses * self.live
            # The file's directions need only be fine enough for the patterns, not for the beams.
            if isinstance(self.measured.grid, Crossed) or self.positions.any():
                own = sphere(_MAX_MANIFOLD_ENTRIES // 256)
                table = self.measured.toward(own) * self._phases(own)
            return unit(table[np.any(table, axis=1)])
        most = _MAX_MANIFOLD_ENTRIES // self.size
        width = max(float(np.max(np.ptp(self.positions, axis=0))), 0.5) + 0.5
        if not self.positions[:, [0, 2]].any():
            cosines = np.linspace(-1, 1, min(round(128 * width), most), endpoint=False)
            return unit(self._phases(np.outer(cosines, [0, 1, 0])))
        flat = not np.ptp(self.positions[:, 0])
        own = sphere(min(round(4 * np.pi * (16 * width) ** 2), most * (1 + flat)))
        return unit(self._phases(own[own[:, 0] >= 0] if flat else own))

    @cached_property
    def sectors(self) -> Complexes:
        """Unit responses [m, n] that are far apart, chosen from the manifold in turn."""
        chosen, likeness = [0], np.zeros(len(self.manifold))
        # A sparse array tells more directions apart than it has elements.
        while len(chosen) < min(8 * self.live.sum(), 512):
            likeness = np.maximum(
                likeness, np.abs(self.manifold @ self.manifold[chosen[-1]].conj())
            )
            # Past this, every direction is within the half-power width of some sector.
            if likeness.min() > 0.71:
                break
            chosen.append(int(np.argmin(likeness)))
        return self.manifold[chosen]

    def _phases(self, own: Reals) -> Complexes:
        return np.exp(2j * np.pi * (own @ self.positions.T)) * self.live


def as_array(array: Array | int) -> Array:
    """A count stands for the paper's line array."""
    return array if isinstance(array, Array) else Array.line(array)


def check_size(elements: int) -> None:
    if isinstance(elements, str):
        raise InputError(
            f"{elements!r:.40} is text; in Python, give a count of elements or an Array, such as "
            "Array.panel(4, 4)"
        )
    if not isinstance(elements, int | np.integer) or not 1 <= elements <= MAX_ELEMENTS:
        raise InputError(f"an array has 1 to {MAX_ELEMENTS} elements, not {elements}")
