"""Stops a command's output files from overwriting its inputs, or each other."""

import contextlib
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..common.errors import InputError

FilePath = str | os.PathLike[str]

# With the time of the last change, as a deleted file's number is soon given to another.
_Identity = tuple[int, int, int]


@dataclass
class _Ledger:
    inputs: dict[_Identity, FilePath] = field(default_factory=dict)
    doomed: dict[_Identity, FilePath] = field(default_factory=dict)  # what outputs will replace
    roles: dict[str, str] = field(default_factory=dict)


# These are shared by the whole process, since a command reads and writes in several threads.
_ledgers: list[_Ledger] = []


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """In this block no file is both read and replaced, whichever of the two comes first."""
    _ledgers.append(ledger := _Ledger())
    try:
        yield
    finally:
        _ledgers[:] = [other for other in _ledgers if other is not ledger]


def note_input(path: FilePath) -> None:
    for ledger in _ledgers:
        if identity := _identity(path):
            if identity in ledger.doomed:
                raise _clash(ledger.doomed[identity], path)
            ledger.inputs[identity] = path


def release_input(path: FilePath) -> None:
    """For a file that is read in order to be brought up to date, as a checkpoint is."""
    for ledger in _ledgers:
        if identity := _identity(path):
            ledger.inputs.pop(identity, None)


def note_output(path: FilePath, role: str) -> None:
    """One name may be written again and again, but in one role only."""
    for ledger in _ledgers:
        if ledger.roles.setdefault(os.path.realpath(path), role) != role:
            raise InputError(f"two outputs are both named {path}; choose another name for one")
        if identity := _identity(path):
            if identity in ledger.inputs:
                raise _clash(path, ledger.inputs[identity])
            ledger.doomed[identity] = path


def _identity(path: FilePath) -> _Identity | None:
    with contextlib.suppress(OSError, ValueError):
        if stat.S_ISREG((facts := os.stat(path)).st_mode):
            return facts.st_dev, facts.st_ino, facts.st_mtime_ns
    return None


def _clash(output: FilePath, source: FilePath) -> InputError:
    return InputError(f"the output {output} would replace the input {source}; choose another name")
