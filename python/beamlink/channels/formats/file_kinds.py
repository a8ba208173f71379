"""Tells which reader a file of rays is for. Spreadsheets save both kinds of text under any name."""

import contextlib
import itertools
import os
from pathlib import Path

from ...errors import InputError
from ...files.documents import blank_above_json
from ...files.reading import pieces
from ...files.text import as_utf8, lines
from ...limits import MAX_FILE_BYTES
from ...tables.header import TITLE_LINES, find_header
from ...tables.packed import packing_of
from .path_files import PATH_COLUMNS

_START_BYTES = 1 << 15


def kind_of(path: Path) -> str:
    """sionna, table or qd."""
    suffix = path.suffix.lower()
    by_name = {".csv": "table", ".tsv": "table", ".npz": "sionna", ".mat": "sionna"}.get(suffix)
    # A pipe can be read only once.
    if not os.path.isfile(path):
        return by_name or "qd"
    with contextlib.closing(pieces(path, MAX_FILE_BYTES)) as file:
        start = next(file, b"")[:_START_BYTES]
    if packing_of(start, suffix):
        return "sionna"
    with contextlib.suppress(InputError):
        text = as_utf8(path, [start], MAX_FILE_BYTES)
        if blank_above_json(text):
            return "qd"
        rows = list(itertools.islice(lines(path, text), TITLE_LINES))
        header = find_header(rows, PATH_COLUMNS)
        if header and header.known > (0 if by_name else 2):
            return "table"
        # A trace starts with its count of rays.
        if any(line.strip(' \t,;"').isdigit() for _, line in rows[:5]):
            return "qd"
    return by_name or "qd"
