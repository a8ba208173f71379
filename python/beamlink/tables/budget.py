"""Limits on the unpacked size of .npz, .mat and HDF5 files."""

import math
from collections.abc import Sequence

from ..common.limits import MAX_ARRAY_VALUES, MAX_ARRAYS, MAX_FILE_BYTES

TOO_LARGE = f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB"
TOO_MANY = f"it has more than the limit of {MAX_ARRAYS:,} arrays"


def check_shapes(shapes: Sequence[Sequence[int]]) -> None:
    """Takes the shapes of all a file's arrays, and raises ValueError if they pass a limit."""
    if len(shapes) > MAX_ARRAYS:
        raise ValueError(TOO_MANY)
    # An empty array's other axes count too, as arrays of their sizes are made from it.
    if sum(math.prod(abs(size) or 1 for size in shape) for shape in shapes) > MAX_ARRAY_VALUES:
        raise ValueError(f"it has more than the limit of {MAX_ARRAY_VALUES:,} values")
