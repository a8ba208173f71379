"""The first bytes and lines of a file, from which its format is detected."""

import contextlib
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..common.errors import InputError
from ..common.limits import MAX_FILE_BYTES
from ..files import FilePath
from ..files.documents import blank_above_json
from ..files.reading import pieces
from ..files.text import as_utf8, lines
from .header import TITLE_LINES
from .packed import packing_of


class Start(NamedTuple):
    suffix: str
    is_file: bool = True
    is_packed: bool = False
    is_json: bool = False
    rows: Sequence[tuple[int, str]] = ()  # of a text, with their line numbers

    @property
    def is_csv(self) -> bool:
        return self.suffix in (".csv", ".tsv")

    @classmethod
    def of(cls, path: Path) -> "Start":
        suffix = path.suffix.lower()
        # A pipe can be read only once.
        if not os.path.isfile(path):
            return cls(suffix, False, bool(packing_of(b"", suffix)))
        with contextlib.closing(pieces(path, MAX_FILE_BYTES)) as file:
            first = next(file, b"")[: 1 << 15]
        if not first:
            raise InputError(f"{path} is empty")
        if packing_of(first, suffix):
            return cls(suffix, is_packed=True)
        with contextlib.suppress(InputError):
            is_json = blank_above_json(text := as_utf8(path, [first], MAX_FILE_BYTES))
            rows = list(itertools.islice(lines(path, text), TITLE_LINES))
            return cls(suffix, is_json=is_json, rows=rows)
        return cls(suffix)

    def unknown(
        self, path: FilePath, role: str, kinds: str, guess: str, error: InputError
    ) -> InputError:
        """For a file that no reader recognised. `error` is what the likeliest reader said of it,
        which is told only with a `guess` at its kind, as it misleads for any other.
        """
        text = f"{path} is not in a format that can be read as {role}. The formats are {kinds}"
        if not self.rows and not self.is_packed:
            return InputError(f"{text}. {error}")
        return InputError(f"{text}. If it is meant as {guess}: {error}" if guess else text)
