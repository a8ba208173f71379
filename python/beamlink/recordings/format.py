"""What a recording's writer and reader share. docs/recordings.md#format has the keys."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..common.shapes import Complexes
from ..files.sigmf import import_sigmf as import_sigmf
from ..files.sigmf import recording_paths as recording_paths
from ..files.sigmf import sha512_of as sha512_of

RECORDING_VERSION = 4
EXTENSION = {"name": "beamlink", "version": f"{RECORDING_VERSION}.0.0", "optional": True}
DATATYPE = "cf32_le"
SAMPLE_BYTES = 8
# The keys of a frames command that the combiner and the receiver read, and the transmit weights.
RUN_KEYS: tuple[str, ...] = (
    *("time", "count", "length", "modulation", "coding", "tx_weights", "rx_weights"),
    *("true_taps", "true_noise", "frame_bytes", "first_sequence", "code_rate"),
)
# What B's MAC needed to read a control frame.
CONTROL_KEYS: tuple[str, ...] = ("time", "length", "rx_weights", "control_bytes", "spread")


def to_pairs(values: Complexes) -> list[list[float]]:
    return np.ascontiguousarray(values, np.complex64).view(np.float32).reshape(-1, 2).tolist()


def from_pairs(pairs: Any) -> Complexes:
    parts = np.array(pairs, float)
    if parts.ndim != 2 or parts.shape[1] != 2 or not np.all(np.abs(parts) < 1e38):
        raise ValueError("complex values must be finite [real, imaginary] pairs")
    return parts[:, 0] + 1j * parts[:, 1]


class Stretch(NamedTuple):
    """Samples that follow one another both in the file and in time."""

    start: int  # in the file
    time: int
    samples: int


class Timeline:
    """Finds spans of time in the file. Ask in order of time, as it holds only one capture."""

    def __init__(self, captures: Iterable[Stretch]) -> None:
        self._captures = iter(captures)
        self._now = next(self._captures, None)

    def between(self, time: int, end: int) -> list[Stretch]:
        found = []
        while (now := self._now) is not None:
            first, last = max(now.time, time), min(now.time + now.samples, end)
            if first < last:
                found.append(Stretch(now.start + first - now.time, first, last - first))
            if now.time + now.samples > end:
                break
            self._now = next(self._captures, None)
        return found
