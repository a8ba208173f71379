"""Table: the named numeric arrays of one file, and a record of which were read."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.names import bare, narrow, nearest, spelt
from ..files import FilePath


def plain_name(name: str) -> str:
    """In lower case, with _ for whatever lay between its words."""
    name = re.sub("[°º]", " deg", narrow(name[:200]).casefold())
    return re.sub(r"[\W_]+", "_", name).strip("_")


def listing(names: Sequence[str]) -> str:
    """As many as fit in a line of a message, and how many more there are."""
    shown: list[str] = []
    for name in names:
        if shown and sum(map(len, shown)) + 2 * len(shown) + len(name) > 200:
            return f"{', '.join(shown)} and {len(names) - len(shown):,} more"
        shown.append(name[:100])
    return ", ".join(shown)


class Table:
    """Arrays by name, in any spelling."""

    def __init__(
        self,
        path: FilePath,
        arrays: Mapping[str, Any],
        known: Collection[str],
        header: Sequence[str] | None = None,
        places: Mapping[str, int] | None = None,
    ) -> None:
        """Of a text, `header` is all its cells, and `places` has each array's place among them."""
        self.path, self._known, self._read = path, known, set[str]()
        self.header = list(arrays if header is None else header)
        places = places or {name: place for place, name in enumerate(arrays)}
        self._places = {bare(plain_name(name)): place for name, place in places.items()}
        self._names = [plain_name(name) for name in arrays]
        self._arrays: dict[str, list[Any]] = {}
        for name, values in zip(self._names, arrays.values(), strict=True):
            self._arrays.setdefault(bare(name), []).append(values)

    def __contains__(self, name: str) -> bool:
        return bare(name) in self._arrays

    @property
    def listed(self) -> str:
        return listing([plain_name(cell) for cell in self.header if cell.strip()]) or "nothing"

    @property
    def notes(self) -> tuple[str, ...]:
        """Names the columns that nothing has asked for so far."""
        read = {self._places[name] for name in self._read}
        rest = [
            " ".join(cell.split()) or f"{place + 1} (no name)"
            for place, cell in enumerate(self.header)
            if place not in read and any(map(str.strip, self.header[place : place + 2]))
        ]
        verb = "the columns {} are" if len(rest) > 1 else "the column {} is"
        return (verb.format(listing(rest)) + " not read",) if rest else ()

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the arrays that hold numbers."""
        arrays = {name: self._arrays[bare(name)][0] for name in self._names}
        return {name: a.shape for name, a in arrays.items() if a.dtype.kind in "biufc"}

    def numbered(self, stem: str) -> dict[int, str]:
        """Names such as stem_3, by their numbers; or else the stem alone, as number -1."""
        if stem in self:
            return {-1: stem}
        found = (re.fullmatch(rf"{stem}_(\d{{1,3}})", name) for name in self._names)
        return {int(match[1]): match[0] for match in found if match}

    def numbers(
        self, name: str, kind: type = float, default: float | None = None, gaps: bool = False
    ) -> Any:
        """Finite values, or with `gaps` NaN too. A missing name gives `default`, or an error."""
        if name not in self:
            if default is None:
                raise InputError(f"{self.path} has no {name}; it has {self.listed}")
            self.check_absent(name)
            return default
        values, *others = self._arrays[bare(name)]
        self._read.add(bare(name))
        if others:
            raise InputError(f"{self.path} has {name} twice, in different spellings")
        if values.dtype.kind not in ("biufc" if kind is complex else "biuf"):
            wanted = "complex" if kind is complex else "real"
            raise InputError(f"{name} in {self.path} must hold {wanted} numbers")
        # Beyond this no value has a meaning, and products of them would overflow.
        with np.errstate(all="ignore"):
            values = values.astype(kind)
            if not np.all((np.abs(values) < 1e100) | (gaps & np.isnan(values))):
                raise InputError(f"{name} in {self.path} holds a value that is not finite")
        return values

    def check_absent(self, name: str) -> None:
        """Raises InputError if an optional name seems to be misspelt, or to lack its unit."""
        for other in self._names:
            if not spelt(other, self._known) and nearest(other, [name], 0.85):
                raise InputError(f"{self.path} has {other}; did you mean {name}?")
