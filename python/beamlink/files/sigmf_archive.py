"""SigMF's archive: a recording's two files in a tar file, perhaps compressed, or in a zip file."""

import contextlib
import gzip
import itertools
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..common.errors import InputError, RunError
from ..common.limits import MAX_ARRAYS, MAX_FILE_BYTES
from .guard import FilePath
from .reading import PIECE_BYTES, open_input, too_large

SUFFIXES = (".sigmf-meta", ".sigmf-data")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open}
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, gzip.BadGzipFile)


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], Any]


def is_archive(path: FilePath) -> bool:
    """By its name, or by the start of a plain tar file."""
    if not os.path.isfile(path):
        return False
    with open_input(path) as file:
        is_tar = file.read(263)[257:] in (b"ustar\0", b"ustar ")
    return is_tar or bool(re.search(r"\.sigmf(\.gz|\.xz|\.zip)?$", os.fspath(path), re.I))


@contextlib.contextmanager
def unpacked(name: FilePath) -> Iterator[FilePath]:
    """For an archive, the metadata's file in a temporary folder, with the samples beside it.

    Errors in the block name the archive. Any other name comes back as it is.
    """
    if not is_archive(name):
        yield name
        return
    with tempfile.TemporaryDirectory(prefix="beamlink-") as folder:
        stem = Path(folder, "recording")
        try:
            _unpack(name, stem)
        except InputError:
            raise
        except (*_DAMAGE, EOFError, ValueError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"{name} is not a complete SigMF archive: {str(error)[:200]}"
            ) from None
        except OSError as error:
            kind = InputError if error.errno in (None, 22) else RunError
            raise kind(f"cannot unpack {name} in {Path(folder).parent}: {error}") from None
        try:
            yield stem.with_suffix(SUFFIXES[0])
        except InputError as error:
            raise InputError(str(error).replace(str(stem), f"{name}: the ")) from None


def _unpack(path: FilePath, stem: Path) -> None:
    """A member's own name is never used as a path."""
    with open_input(path) as file, contextlib.ExitStack() as stack:
        members = list(itertools.islice(_members(path, file, stack), MAX_ARRAYS + 1))
        if len(members) > MAX_ARRAYS:
            raise InputError(f"{path} holds more than the limit of {MAX_ARRAYS:,} files")
        for suffix in SUFFIXES:
            # macOS adds a ._ twin of each file.
            found = [m for m in members if m.name.lower().endswith(suffix)]
            found = [m for m in found if not Path(m.name).name.startswith("._")]
            if len(found) != 1:
                remedy = "; unpack it, and name one" * bool(found)
                raise InputError(f"{path} holds {len(found)} {suffix} files, not one{remedy}")
            if found[0].size > max(MAX_FILE_BYTES, os.path.getsize(path)):
                raise too_large(f"{path}, unpacked,", MAX_FILE_BYTES)
            with open(stem.with_suffix(suffix), "wb") as out:
                shutil.copyfileobj(found[0].open(), out, PIECE_BYTES)


def _members(path: FilePath, file: IO[bytes], stack: contextlib.ExitStack) -> Iterator[_Member]:
    start = file.read(2)
    file.seek(0)
    if start == b"PK":
        zipped = stack.enter_context(zipfile.ZipFile(file))
        for entry in zipped.infolist():
            # Python unpacks the other methods with no bound on their output.
            if entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                yield _Member(entry.filename, entry.file_size, lambda e=entry: zipped.open(e))  # type: ignore[misc]
        return
    if start in _COMPRESSED:
        packed, file = _COMPRESSED[start](file), stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while piece := packed.read(PIECE_BYTES):
            if file.write(piece) and file.tell() > MAX_FILE_BYTES:
                raise too_large(f"{path}, unpacked,", MAX_FILE_BYTES)
        file.seek(0)
    tar = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
    for item in tar:
        yield _Member(item.name * item.isfile(), item.size, lambda i=item: tar.extractfile(i))  # type: ignore[misc]
