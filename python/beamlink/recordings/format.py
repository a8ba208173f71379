"""What the writer and the reader of a SigMF recording agree on. docs/recordings.md has the keys."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError, RunError
from ..files import FilePath
from ..shapes import Complexes

RECORDING_VERSION = 4
EXTENSION = {"name": "beamlink", "version": f"{RECORDING_VERSION}.0.0", "optional": True}
DATATYPE = "cf32_le"
SAMPLE_BYTES = 8
# What the combiner and the receiver read of a command for frames, and what was sent with.
RUN_KEYS: tuple[str, ...] = (
    *("time", "count", "length", "modulation", "coding", "tx_weights", "rx_weights"),
    *("true_taps", "true_noise", "frame_bytes", "first_sequence", "code_rate"),
)
# What B's MAC needed to read a control frame.
CONTROL_KEYS: tuple[str, ...] = ("time", "length", "rx_weights", "control_bytes", "spread")
_SUFFIXES = (".sigmf-meta", ".sigmf-data")


def import_sigmf() -> Any:
    try:
        import sigmf
    except ImportError as error:
        raise RunError(
            f"recordings need the sigmf package ({error}); in a checkout run "
            "scripts/install-python-packages, and elsewhere see docs/install.md"
        ) from None
    return sigmf


def recording_paths(name: FilePath) -> tuple[Path, Path]:
    """The metadata's and the samples', from either or from their stem."""
    stem = os.fspath(name)
    if stem.lower().endswith(_SUFFIXES):
        stem = stem.rpartition(".")[0]
    if not os.path.basename(stem):
        raise InputError(f"'{name}' names no recording; give a stem, such as run1")
    meta, data = (_in_any_case(stem, suffix) for suffix in _SUFFIXES)
    for path in (meta, data):
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a regular file")
    return meta, data


def _in_any_case(stem: str, suffix: str) -> Path:
    spellings = (suffix, suffix.upper(), suffix.title(), suffix.replace("sigmf", "SigMF"))
    return Path(
        next((stem + end for end in spellings if os.path.exists(stem + end)), stem + suffix)
    )


def sha512_of(file: BinaryIO) -> str:
    """Of all of it. The file's position stays, as another may be writing there."""
    digest, position = hashlib.sha512(), 0
    while piece := os.pread(file.fileno(), 1 << 20, position):
        digest.update(piece)
        position += len(piece)
    return digest.hexdigest()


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
    """Finds spans of time in the file. It is asked in order of time, and holds one capture."""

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
