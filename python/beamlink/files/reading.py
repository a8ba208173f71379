"""Reads files and pipes with a size limit, and without hanging on a pipe that has no writer."""

import contextlib
import os
import select
import stat
from collections.abc import Generator
from pathlib import Path
from typing import BinaryIO

from ..common.errors import InputError
from ..common.limits import MAX_FILE_BYTES
from ..common.names import nearest
from .guard import FilePath, note_input

PIECE_BYTES = 1 << 20
PIPE_WAIT_S = 3.0
_MAX_NEIGHBOURS = 2000


def open_input(path: FilePath) -> BinaryIO:
    """For a stream of any length, from a file, a pipe or a device."""
    return _open(path, 0)


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    return b"".join(pieces(path, limit))


def pieces(path: FilePath, limit: int) -> Generator[bytes, None, None]:
    """All of a file or a pipe, in pieces of which only the last is short."""
    with _open(path, os.O_NONBLOCK) as file:
        try:
            facts, early, total = os.fstat(file.fileno()), b"", 0
            if stat.S_ISFIFO(facts.st_mode):
                early = _await_writer(path, file.fileno())
            elif not stat.S_ISREG(facts.st_mode):
                raise InputError(f"{path} is a device, not a file")
            os.set_blocking(file.fileno(), True)
            while piece := early + file.read(PIECE_BYTES):
                early, total = b"", total + len(piece)
                if max(total, facts.st_size) > limit:
                    raise too_large(path, limit)
                yield piece
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None


def beside(path: FilePath, name: str) -> Path:
    """The file of that name in the same folder as `path`, ignoring letter case as Windows does.

    A name that comes from a file may have folders of another machine, which are left out.
    """
    wanted = Path(path).parent / name.replace("\\", "/").rpartition("/")[2]
    with contextlib.suppress(OSError, ValueError):
        if not wanted.exists():
            others = wanted.parent.iterdir()
            return next((p for p in others if p.name.lower() == wanted.name.lower()), wanted)
    return wanted


def too_large(what: FilePath, limit: int) -> InputError:
    return InputError(f"{what} is larger than the limit of {limit >> 20} MiB")


def _open(path: FilePath, flags: int) -> BinaryIO:
    note_input(path)
    try:
        return open(path, "rb", opener=lambda name, usual: os.open(name, usual | flags))
    except FileNotFoundError as error:
        raise InputError(f"cannot read {path}: {error.strerror}{_neighbour(path)}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {path}: that is not a valid file name") from None


def _neighbour(path: FilePath) -> str:
    folder, name = os.path.split(path)
    with contextlib.suppress(OSError):
        near = nearest(name, os.listdir(folder or ".")[:_MAX_NEIGHBOURS], 0.85)
        if near and near != name:
            return f"; did you mean {near}?"
    return "" if name.isascii() else "; if a scenario names it, save that as UTF-8"


def _await_writer(path: FilePath, pipe: int) -> bytes:
    """A writer may be as slow as it likes, but there must be one. Returns a first byte, if any."""
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    if poller.poll(1000 * PIPE_WAIT_S):
        return b""
    try:
        first = os.read(pipe, 1)
    except BlockingIOError:
        return b""
    if not first:
        raise InputError(f"{path} is a pipe that nothing writes to")
    return first
