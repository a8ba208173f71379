"""Named numeric columns from CSV, .npz and .mat files, as people and spreadsheets save them."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .files import MAX_FILE_BYTES, FilePath, read_bytes, read_text
from .settings import suggestion

_MAX_CSV_BYTES = 64 << 20


class Table:
    """Arrays by name. Names are in lower case, with _ for whatever lay between their words."""

    def __init__(self, path: FilePath, arrays: Mapping[str, Any]) -> None:
        self.path = path
        self._arrays = {_plain(name): value for name, value in arrays.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def numbers(self, name: str, kind: type = float, default: float | None = None) -> Any:
        """Finite values. A missing name gives `default`, or an error if there is none."""
        if name not in self:
            if default is None:
                raise InputError(
                    f"{self.path} has no {name}; it has {', '.join(self._arrays) or 'nothing'}"
                )
            return default
        values = self._arrays[name]
        if values.dtype.kind not in ("biufc" if kind is complex else "biuf"):
            raise InputError(
                f"{name} in {self.path} must hold {'complex' if kind is complex else 'real'} numbers"
            )
        if not np.all(np.isfinite(values)):
            raise InputError(f"{name} in {self.path} holds a value that is not finite")
        return values.astype(kind)


def read_table(path: FilePath, columns: Collection[str]) -> Table:
    """`columns` are the names that a CSV file may use; the row with most of them is its header."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        return Table(path, _csv_columns(path, columns))
    data = io.BytesIO(read_bytes(path))
    try:
        return Table(path, _npz_arrays(data) if suffix == ".npz" else _mat_arrays(data))
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB 7.3 file; save it with the option -v7") from None
    except Exception as error:
        # These readers raise a dozen kinds of exception for a damaged file.
        raise InputError(f"cannot read {path} as a {suffix} file: {error}") from None


def _npz_arrays(data: io.BytesIO) -> dict[str, Any]:
    with zipfile.ZipFile(data) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
    data.seek(0)
    with np.load(data, allow_pickle=False) as arrays:
        return {name: np.asarray(arrays[name]) for name in arrays}


def _mat_arrays(data: io.BytesIO) -> dict[str, Any]:
    from scipy import io as matlab

    _check_unpacked(sum(8 * math.prod(shape) for _, shape, _ in matlab.whosmat(data)))
    return {
        name: np.asarray(value) for name, value in matlab.loadmat(data).items() if name[0] != "_"
    }


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES >> 20} MiB")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower().replace("°", " deg")).strip("_")


def _csv_columns(path: FilePath, known: Collection[str]) -> dict[str, Any]:
    lines = read_text(path, _MAX_CSV_BYTES).split("\n")
    try:
        hits, first, delimiter = max(
            (
                sum(_plain(cell) in known for cell in next(csv.reader([line], delimiter=d), [])),
                -i,
                d,
            )
            for i, line in enumerate(lines[:50])
            for d in ",;\t"
        )
        if not hits:
            raise InputError(
                f"{path} has no header row with names such as {', '.join(list(known)[:4])}"
            )
        reader = csv.reader(lines[-first:], delimiter=delimiter, skipinitialspace=True)
        header = [_plain(cell) for cell in next(reader)]
        _check_header(path, header, known)
        columns: dict[str, list[float]] = {name: [] for name in header if name in known}
        for row in reader:
            if not "".join(row).strip() or row[0].startswith("#"):
                continue
            place = f"{path}, line {reader.line_num - first}"
            if "".join(row[len(header) :]).strip():
                raise InputError(
                    f"{place}: more cells than the header has; decimal commas need ; between cells"
                )
            if any(_plain(cell) in ("total", "totals", "sum") for cell in row):
                raise InputError(f"{place} is a row of totals; delete it, or start it with #")
            cells = dict(zip(header, row, strict=False))
            for name, values in columns.items():
                values.append(_number(place, name, cells.get(name, ""), delimiter))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None
    return {name: np.array(values) for name, values in columns.items()}


def _check_header(path: FilePath, header: list[str], known: Collection[str]) -> None:
    """Other columns, such as a name, are the user's own; but a near miss is a slip."""
    for name in header:
        if name in known and header.count(name) > 1:
            raise InputError(f"{path} has two columns {name}")
        hint = suggestion(name, [other for other in known if other not in header])
        if name and name not in known and "did you mean" in hint:
            raise InputError(f"{path} has a column {name}{hint}")


def _number(place: str, name: str, cell: str, delimiter: str) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    # Between commas, "1,234" may as well be a thousand.
    if delimiter != "," and "." not in text:
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: {name} is {cell[:30]!r}, which is not a plain number")
    return value
