"""The one place where text is read and files are written."""

import codecs
import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError, RunError

MAX_FILE_BYTES = 256 << 20

FilePath = str | os.PathLike[str]


class Discard(Exception):
    """Leaves whole_file() without the file. Whoever raises it suppresses it outside."""


def open_input(path: FilePath) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    with open_input(path) as file:
        size = os.fstat(file.fileno()).st_size
        data = file.read(limit + 1) if size <= limit else b""
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB")
    return data


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """UTF-8, UTF-16 or Windows-1252, with any line ends, as text with \\n."""
    data = read_bytes(path, limit)
    encodings = ["utf-8-sig", "cp1252"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file")


@contextlib.contextmanager
def whole_file(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes its name only when the block ends well; until then the old one stays.

    A device or a pipe cannot be replaced, so it is written in place.
    """
    target = Path(os.path.realpath(path))
    in_place = os.path.exists(path) and not os.path.isfile(path)
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        file = open(path, "wb") if in_place else open(partial, "xb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield file
        file.flush()
        if not in_place:
            os.fsync(file.fileno())
            if target.exists():
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            partial.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            file.close()
        partial.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))
