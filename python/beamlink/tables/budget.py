"""What a packed file may unpack to."""

import math
from collections.abc import Sequence

from ..limits import MAX_ARRAY_VALUES, MAX_ARRAYS, MAX_FILE_BYTES


class Budget:
    """Raises ValueError, which names the limit, when one is passed."""

    def __init__(self) -> None:
        self.bytes_left = MAX_FILE_BYTES
        self._values = self._arrays = 0

    def spend_bytes(self, count: int) -> None:
        self.bytes_left -= count
        if self.bytes_left < 0:
            raise ValueError(f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")

    def spend_array(self, shape: Sequence[int]) -> None:
        if min(shape, default=0) < 0:
            raise ValueError("an array has a negative size")
        # An empty array's other axes count too, as arrays of their sizes are made from it.
        self._values += math.prod(size or 1 for size in shape)
        self._arrays += 1
        if self._values > MAX_ARRAY_VALUES:
            raise ValueError(f"it has more than the limit of {MAX_ARRAY_VALUES:,} values")
        if self._arrays > MAX_ARRAYS:
            raise ValueError(f"it has more than the limit of {MAX_ARRAYS:,} arrays")
