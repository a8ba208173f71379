"""The covariance of the channels of any SigMF recording, which may be larger than the memory."""

from collections.abc import Iterator

import numpy as np

from ..common.errors import InputError
from ..common.limits import MAX_ELEMENTS
from ..common.shapes import Complexes
from ..directions.subspace import outer_sum
from ..files import FilePath
from ..files.sigmf import open_sigmf

_PIECE_SAMPLES = 8192


def read_covariance(name: FilePath, start: int, most: int | None) -> tuple[Complexes, int]:
    """The mean of x xᴴ over up to `most` samples from `start` on, and their count."""
    total, count = np.zeros((), complex), 0
    with np.errstate(all="ignore"):
        for piece in _pieces(name, start, most):
            total, count = total + outer_sum(piece.T), count + len(piece)
        if not count:
            raise InputError(f"{name} has no samples from sample {start} on")
        return total / count, count


def _pieces(name: FilePath, start: int, most: int | None) -> Iterator[Complexes]:
    """[samples, channels]."""
    with open_sigmf(name) as recording:
        if not 2 <= (channels := recording.channels) <= MAX_ELEMENTS:
            raise InputError(
                f"{name}: core:num_channels is {channels}, and must be 2 to {MAX_ELEMENTS}"
            )
        if not recording.datatype.startswith("c"):
            raise InputError(f"{name}: its samples are real, and directions need I and Q")
        start = max(start, recording.captures[0].start)
        end = recording.end if most is None else min(recording.end, start + most)
        for first in range(start, end, _PIECE_SAMPLES):
            yield recording.read(first, min(_PIECE_SAMPLES, end - first)).astype(complex)
