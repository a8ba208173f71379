"""A file that grows as a run goes, so that `tail -f` can follow it."""

import contextlib
import os
from typing import BinaryIO

from ..common.errors import InputError, RunError
from .guard import FilePath
from .writing import check_output, is_stream


class GrowingFile:
    """Checks the path when created, but replaces an existing file only at open().

    A run that is refused therefore leaves the old file. Each write is whole lines, flushed at once.
    """

    def __init__(self, path: FilePath, role: str) -> None:
        check_output(path, role)
        self._path, self._role = path, role
        self._file: BinaryIO | None = None

    def open(self) -> None:
        try:
            self._file = open(self._path, "ab" if is_stream(self._path) else "wb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write {os.fspath(self._path)}: {error.strerror}") from None

    def write(self, text: str) -> None:
        assert self._file
        try:
            self._file.write(text.encode())
            self._file.flush()
        except OSError as error:
            raise RunError(f"cannot write the {self._role}: {error.strerror}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()
