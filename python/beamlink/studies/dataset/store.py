"""Runs a dataset's chunks on the workers, keeps each as it comes, and joins them into one file."""

import contextlib
import hashlib
import json
import os
import shutil
import time
import zipfile
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ... import _native
from ...common.errors import InputError, RunError
from ...files import FilePath, check_output, whole_file
from ..workers import start_workers
from .samples import Fields, Samples
from .settings import DatasetSettings

FORMAT_VERSION = 1


@dataclass(frozen=True)
class DatasetReport:
    file: str
    count: int
    resumed: int  # the samples that an earlier run had left
    shapes: dict[str, tuple[int, ...]]
    seconds: float
    notes: tuple[str, ...]

    def __str__(self) -> str:
        kept = f", of which {self.resumed:,} were kept from an earlier run" * bool(self.resumed)
        lines = [f"{self.file}: {self.count:,} samples in {self.seconds:.1f} s{kept}"]
        lines += [f"  {name:<16}{list(shape)}" for name, shape in self.shapes.items()]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


@dataclass(frozen=True)
class _Parts:
    """A folder with a file for each chunk that is done."""

    samples: Samples
    folder: Path

    @property
    def chunks(self) -> int:
        return self.samples.chunks

    def path(self, chunk: int) -> Path:
        return self.folder / f"{chunk}.npz"

    def run(self, chunk: int, _: Sequence[int]) -> None:
        draft = self.folder / f"{chunk}.{os.getpid()}.draft"
        with open(draft, "wb") as file:
            np.savez(file, **self.samples.chunk(chunk))
        draft.replace(self.path(chunk))


def make_dataset(
    settings: DatasetSettings,
    out: FilePath,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> DatasetReport:
    """Writes a dataset of channels and beam powers to `out`, an .npz file.

    An interrupted run leaves the folder `out`.parts, from which the same call resumes. `workers` is
    by default one per core, and `progress` is called with the fraction done.
    """
    started = time.perf_counter()
    if not os.fspath(out).lower().endswith(".npz"):
        raise InputError(f"the dataset's name {out} must end in .npz")
    check_output(out)
    samples = Samples(settings)
    first, parts = samples.chunk(0), _Parts(samples, Path(f"{out}.parts"))
    _claim(parts.folder, _identity(samples, first))
    left = deque(chunk for chunk in range(parts.chunks) if not parts.path(chunk).exists())
    size = samples.chunk_samples
    resumed = samples.count - sum(min(size, samples.count - size * chunk) for chunk in left)
    with start_workers([parts], workers, None) as pool:
        running: deque[Callable[[], Any]] = deque()
        while left or running:
            while left and len(running) < pool.width:
                running.append(pool.submit(0, left.popleft(), ()))
            running.popleft()()
            if progress:
                progress(0.8 * (1 - (len(left) + len(running)) / parts.chunks))
    common = samples.common() | {
        "format_version": np.array(FORMAT_VERSION),
        "settings": np.array(json.dumps(asdict(settings))),
    }
    with whole_file(out) as file:
        _join(parts, first, common, file)
    shutil.rmtree(parts.folder)
    shapes = {name: (samples.count, *rows.shape[1:]) for name, rows in first.items()}
    seconds = time.perf_counter() - started
    return DatasetReport(os.fspath(out), samples.count, resumed, shapes, seconds, samples.notes)


def _identity(samples: Samples, first: Fields) -> str:
    """Covers the settings, and through the first chunk the files that were read."""
    sums = [
        f"{np.abs(rows).sum(dtype=float):.4g}"
        for rows in (first["ctf"], samples.tx_beams.real, samples.rx_beams.real)
    ]
    text = json.dumps([_native.version, asdict(samples.settings), samples.count, sums])
    return hashlib.sha256(text.encode()).hexdigest()


def _claim(folder: Path, identity: str) -> None:
    mark = folder / "identity"
    if not folder.exists():
        folder.mkdir()
        mark.write_text(identity)
    with contextlib.suppress(OSError, ValueError):
        if mark.read_text() == identity:
            return
    raise InputError(
        f"{folder} holds the parts of a different dataset; delete it, or choose another --out"
    )


def _join(parts: _Parts, first: Fields, common: Fields, file: BinaryIO) -> None:
    """One chunk is in memory at a time, so the dataset may be larger than the memory."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, rows in first.items():
            shape = (parts.samples.count, *rows.shape[1:])
            header = {"descr": rows.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for chunk in range(parts.chunks):
                    member.write(_read(parts.path(chunk), name).data)
        for name, value in common.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, value)


def _read(path: Path, name: str) -> Any:
    try:
        with np.load(path) as part:
            return np.ascontiguousarray(part[name])
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
        path.unlink()
        raise RunError(f"{path} was damaged; run the command again to rebuild it") from None
