"""The formats of channel files, and which of them a file has."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...files.sigmf import is_sigmf
from ...tables import Table, read_table
from ...tables.start import Start
from ..rays import Trace
from . import deepmimo, insite, measured, path_table, qd, quadriga, sionna, touchstone

KINDS = (
    "a Q-D trace, a .csv of paths, InSite's .p2m, Sionna's or DeepMIMO's paths, "
    "QuaDRiGa's channels, Touchstone, or measured responses in .mat, .npz, HDF5 or SigMF"
)
# Whether a text's start shows the format, and the reader.
FORMATS: list[tuple[Callable[[Start], bool], Callable[..., Trace]]] = [
    (touchstone.recognises, touchstone.read_touchstone),
    (insite.recognises, insite.read_insite),
    (path_table.recognises, path_table.read_path_csv),
    (qd.recognises, qd.read_qd),
]
# Likewise for a file of named arrays.
PACKED_FORMATS: list[tuple[Callable[[Table], bool], Callable[..., Trace]]] = [
    (sionna.recognises, sionna.read_sionna),
    (deepmimo.recognises, deepmimo.read_deepmimo),
    (quadriga.recognises, quadriga.read_quadriga),
]


def read_trace(path: Path, seed: int = 0, **options: Any) -> Trace:
    """`options` are those that were given. Any that the reader has no use for gets a note."""
    source: Path | Table = path
    if is_sigmf(path):
        return _with_options(measured.read_measured_channel, path, seed, options)
    if (start := Start.of(path)).is_packed:
        source = table = read_table(path, ())
        readers = [read for recognises, read in PACKED_FORMATS if recognises(table)]
        likeliest: Callable[..., Trace] = measured.read_measured_channel
        guess = "measured responses"
        if "axes" in options or "cir" in table or "ctf" in table:
            readers.append(likeliest)
    else:
        readers = [read for recognises, read in FORMATS if recognises(start)]
        likeliest = path_table.read_path_csv if start.is_csv else qd.read_qd
        guess = "a table of paths" if start.is_csv else "a Q-D trace" * qd.resembles(start)
    try:
        return _with_options(next(iter(readers), likeliest), source, seed, options)
    except InputError as error:
        if readers or not start.is_file:
            raise
        raise start.unknown(path, "a channel", KINDS, guess, error) from None


def _with_options(
    read: Callable[..., Trace], source: Path | Table, seed: int, options: dict[str, Any]
) -> Trace:
    known = inspect.signature(read).parameters
    trace = read(source, **{k: v for k, v in (options | {"seed": seed}).items() if k in known})
    flags = [
        "--" + k.removesuffix("_hz").removesuffix("_s").replace("_", "-")
        for k in options
        if k not in known
    ]
    unused = (f"{flag} has no effect on this kind of file" for flag in flags)
    return replace(trace, notes=(*trace.notes, *unused))
