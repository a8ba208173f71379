"""The formats of channel files, and which of them a file has."""

import inspect
from pathlib import Path
from typing import Any

from ..rays import Trace
from . import path_table, qd, sionna
from .start import Start

# Whether a file's start shows the format; the suffixes that decide if none does; the reader.
FORMATS: list[tuple[Any, tuple[str, ...], Any]] = [
    (sionna.recognises, (".npz", ".mat"), sionna.read_sionna),
    (path_table.recognises, (".csv", ".tsv"), path_table.read_path_csv),
    (qd.recognises, (), qd.read_qd),
]


def read_trace(path: Path, **options: Any) -> Trace:
    """A reader gets those of the options that it has arguments for."""
    start = Start.of(path)
    readers = [read for recognises, _, read in FORMATS if recognises(start)]
    readers += [read for _, suffixes, read in FORMATS if start.suffix in suffixes]
    read = next(iter(readers), qd.read_qd)
    return read(path, **{k: options[k] for k in inspect.signature(read).parameters if k in options})
