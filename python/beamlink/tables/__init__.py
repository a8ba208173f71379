"""Named numeric columns from CSV, .npz, .mat and HDF5 files, as people and spreadsheets save them."""

import contextlib
import itertools
from collections.abc import Collection
from pathlib import Path

from ..common.limits import MAX_CSV_BYTES, MAX_FILE_BYTES
from ..files import FilePath
from ..files.reading import pieces
from ..files.text import as_utf8
from .delimited import read_delimited
from .header import Layout, Others
from .packed import packing_of, read_packed
from .table import Table

__all__ = ["Table", "read_table"]


def read_table(
    path: FilePath,
    columns: Collection[str],
    others: Others | None = None,
    layout: Layout | None = None,
) -> Table:
    """`columns` are the names that a CSV file may use; the row with most of them is its header.
    `others` knows further columns, by their plain names, and `layout` knows a tool's whole header.

    What kind of file it is follows from its first bytes, and only then from its name.
    """
    with contextlib.closing(pieces(path, MAX_FILE_BYTES)) as rest:
        first = next(rest, b"")
        whole = itertools.chain([first], rest)
        if packing := packing_of(first, Path(path).suffix.lower()):
            return Table(path, read_packed(path, whole, packing), columns)
        data = as_utf8(path, whole, MAX_CSV_BYTES)
    return read_delimited(path, data, columns, others, layout)
