"""The numeric arrays of a MATLAB file."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from .budget import check_shapes
from .hdf5 import hdf5_arrays
from .isolation import isolated

_NOT_LOADED = ("cell", "object", "char", "sparse", "function", "opaque", "unknown")


def mat_arrays(data: bytes) -> dict[str, Any]:
    """A field of a struct is named struct/field. What is not numeric is an array of no numbers."""
    from scipy.io import matlab

    if data.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format; save it with the option -v7")
    if matlab.matfile_version(io.BytesIO(data))[0] == 2:
        return hdf5_arrays(data, from_matlab=True)

    def load() -> dict[str, Any]:
        names, wanted = [], None
        # SciPy cannot list a file that holds an object, such as a string or a date.
        with contextlib.suppress(OSError, TypeError):
            listed = matlab.whosmat(io.BytesIO(data))
            check_shapes([() if kind in _NOT_LOADED else shape for _, shape, kind in listed])
            names = [name for name, _, _ in listed]
            wanted = [name for name, _, kind in listed if kind not in _NOT_LOADED]
        arrays = dict(_fields("", dict.fromkeys(names) | _load(data, wanted)))
        check_shapes([value.shape for value in arrays.values()])
        return arrays

    return isolated(load)


def mat_cells(data: bytes, name: str, field: str) -> dict[str, Any]:
    """For a cell array of structs, each with a matrix in `field`: `joined` holds those side by
    side, and `widths` the columns of each."""

    def load() -> dict[str, Any]:
        found = _load(data, [name])
        try:
            matrices = [cell[field].item() for cell in found[name].ravel(order="F")]
            widths = [matrix.shape[1] if matrix.size else 0 for matrix in matrices]
            joined = np.hstack([matrix for matrix in matrices if matrix.size] or [[[]]])
        except (LookupError, TypeError, ValueError, AttributeError):
            raise ValueError(f"{name} must be cells, each with a matrix {field}") from None
        check_shapes([joined.shape])
        return {"joined": joined, "widths": np.array(widths)}

    return isolated(load)


def _load(data: bytes, names: list[str] | None) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        return loadmat(io.BytesIO(data), variable_names=names)
    except (OSError, TypeError, ValueError, IndexError):
        raise ValueError("it is cut short or damaged") from None
    except NotImplementedError:
        raise ValueError("its cells are read only up to version 7; save it with -v7") from None


def _fields(prefix: str, found: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in found.items():
        value = np.asarray(value)
        if value.dtype.names and value.size == 1:
            fields = {key: value[key].item() for key in value.dtype.names}
            yield from _fields(f"{prefix}{name}/", fields)
        elif not name.startswith("__"):
            yield prefix + name, value if value.dtype.kind in "biufc" else np.array("")
