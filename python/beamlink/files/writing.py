"""Atomic output: a file, or a set of files, appears complete or not at all."""

import contextlib
import errno
import os
import re
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ..common.errors import InputError, RunError
from .draft import Draft
from .guard import FilePath, note_output

_OPEN_ALREADY = re.compile(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+")
_waiting: ContextVar[list[Draft] | None] = ContextVar("waiting", default=None)


class Discard(Exception):
    """Raise it inside whole_file() to drop the file, and suppress it outside that block."""


def check_output(path: FilePath, role: str = "") -> None:
    """Refuses a name that cannot or must not be written. Call it before long work too.

    Outputs of different roles, such as a plot and a recording, may not share a name.
    """
    if "\0" in os.fspath(path) or not os.fspath(path):
        raise InputError(f"cannot write '{path}': that is not a valid file name")
    if is_stream(path):
        return
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    faults = {
        errno.ENOENT: not os.path.isdir(folder),
        errno.EISDIR: os.path.isdir(target) or os.fspath(path).endswith(os.sep),
        errno.ENAMETOOLONG: len(os.fsencode(os.path.basename(target))) > 255,
        errno.EACCES: not os.access(target if os.path.exists(target) else folder, os.W_OK),
    }
    for code, found in faults.items():
        if found:
            raise InputError(f"cannot write {path}: {os.strerror(code)}")
    note_output(path, role)


@contextlib.contextmanager
def whole_file(path: FilePath, role: str = "") -> Iterator[BinaryIO]:
    """Opens a file that replaces `path` only if the `with` block ends without an exception.

    A device or a pipe cannot be replaced, so it is written in place.
    """
    if not is_stream(path):
        with whole_files([path], role) as (file,):
            yield file
        return
    with _failing_as(InputError, path):
        file = open(path, "ab")  # noqa: SIM115
    try:
        with _failing_as(RunError, path):
            yield file
            file.flush()
    finally:
        with contextlib.suppress(OSError):
            file.close()


@contextlib.contextmanager
def whole_files(paths: Sequence[FilePath], role: str = "") -> Iterator[list[BinaryIO]]:
    """Regular files that take their names together, in this order, or not at all."""
    drafts: list[Draft] = []
    try:
        for path in paths:
            check_output(path, role)
            with _failing_as(InputError, path):
                drafts.append(Draft(path))
        with _failing_as(RunError, paths[0]):
            yield [draft.file for draft in drafts]
        for draft in drafts:
            with _failing_as(RunError, draft.path):
                draft.finish()
        if (waiting := _waiting.get()) is None:
            _publish(drafts)
        else:
            waiting += drafts
            drafts = []
    finally:
        for draft in drafts:
            draft.close()


@contextlib.contextmanager
def together() -> Iterator[None]:
    """The files that this thread writes in the block appear at its end, all of them or none."""
    if _waiting.get() is not None:
        yield
        return
    drafts: list[Draft] = []
    token = _waiting.set(drafts)
    try:
        yield
        _publish(drafts)
    finally:
        _waiting.reset(token)
        for draft in drafts:
            draft.close()


def name_for_user(path: FilePath, number: int) -> Path:
    """out.bin is out-2.bin for the second user of an access point."""
    path = Path(path)
    return path.with_name(f"{path.stem}-{number}{path.suffix}")


def write_text(path: FilePath, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def _publish(drafts: list[Draft]) -> None:
    several = len(drafts) > 1
    for draft in drafts:
        with _failing_as(RunError, draft.path):
            draft.stage(keep_old=several)
    try:
        for draft in drafts:
            with _failing_as(RunError, draft.path):
                draft.publish()
    except BaseException:
        for draft in reversed(drafts) if several else ():
            draft.withdraw()
        raise


def is_stream(path: FilePath) -> bool:
    # Standard output may be a file that the shell has opened, perhaps to add to it.
    if _OPEN_ALREADY.fullmatch(os.fspath(path)):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


@contextlib.contextmanager
def _failing_as(kind: type[Exception], path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise (RunError if full else kind)(f"cannot write {path}: {error.strerror}") from None
