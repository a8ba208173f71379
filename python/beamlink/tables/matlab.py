"""The numeric arrays of a MATLAB file, up to version 7."""

import contextlib
import io
from typing import Any

import numpy as np

from .budget import check_shapes
from .isolation import isolated

_NOT_NUMERIC = ("cell", "struct", "object", "char", "sparse", "function", "opaque", "unknown")


def mat_arrays(data: bytes) -> dict[str, Any]:
    """A variable that is not numeric, such as a struct, comes as an array of no numbers."""
    from scipy.io import matlab

    if data.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format; save it with the option -v7")
    if matlab.matfile_version(io.BytesIO(data))[0] == 2:
        raise ValueError("it is a MATLAB 7.3 file; save it with the option -v7")

    def load() -> dict[str, Any]:
        names, numeric = [], None
        # SciPy cannot list a file that holds an object, such as a string or a date.
        with contextlib.suppress(OSError, TypeError):
            listed = matlab.whosmat(io.BytesIO(data))
            check_shapes([() if kind in _NOT_NUMERIC else shape for _, shape, kind in listed])
            names = [name for name, _, _ in listed]
            numeric = [name for name, _, kind in listed if kind not in _NOT_NUMERIC]
        try:
            found = dict.fromkeys(names) | matlab.loadmat(io.BytesIO(data), variable_names=numeric)
        except (OSError, TypeError, ValueError, IndexError):
            raise ValueError("it is cut short or damaged") from None
        arrays = {name: np.asarray(value) for name, value in found.items() if name[:2] != "__"}
        check_shapes([value.shape for value in arrays.values()])
        return arrays

    return isolated(load)
