"""A file being written. It gets its name only when complete, so a kill leaves nothing behind."""

import contextlib
import errno
import fcntl
import glob
import os
import secrets
import stat
from pathlib import Path
from typing import BinaryIO

from .guard import FilePath


class Draft:
    """Write to `file`; then finish(), stage() and publish(); and always close()."""

    def __init__(self, path: FilePath) -> None:
        self.path, self._target = path, Path(os.path.realpath(path))
        # A name may have 255 bytes.
        self._prefix = "." + os.fsdecode(os.fsencode(self._target.name)[:100])
        token = secrets.token_hex(4)
        self._hidden = self._target.with_name(f"{self._prefix}.{token}.partial")
        self._old = self._target.with_name(f"{self._prefix}.{token}.old")
        self._nameless = self._replaces = False
        self.file: BinaryIO = open(self._create(), "r+b")  # noqa: SIM115

    def finish(self) -> None:
        """Flushes the content to disk, so that a full disk fails before anything is replaced."""
        self.file.flush()
        os.fsync(self.file.fileno())
        with contextlib.suppress(OSError):
            os.fchmod(self.file.fileno(), stat.S_IMODE(self._target.stat().st_mode))

    def stage(self, keep_old: bool) -> None:
        """Makes the temporary links, which may also fail. `keep_old` makes withdraw() possible."""
        self._replaces = os.path.lexists(self._target)
        if self._replaces and self._nameless:
            self._link(self._hidden)
        if self._replaces and keep_old:
            # On a file system with no hard links, go on without the backup.
            with contextlib.suppress(OSError):
                os.link(self._target, self._old)

    def publish(self) -> None:
        if self._nameless and not self._replaces:
            try:
                self._link(self._target)
            except FileExistsError:
                self._link(self._hidden)
        if self._hidden.exists():
            self._hidden.replace(self._target)

    def withdraw(self) -> None:
        """Puts back what was there, even if publish() was interrupted half way."""
        with contextlib.suppress(OSError):
            if not os.path.samestat(self._target.stat(), os.fstat(self.file.fileno())):
                return
            if self._replaces:
                self._old.replace(self._target)
            else:
                self._target.unlink()

    def close(self) -> None:
        for step in (self._hidden.unlink, self._old.unlink, self.file.close):
            with contextlib.suppress(OSError):
                step()

    def _create(self) -> int:
        if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
            try:
                descriptor = os.open(self._target.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EISDIR, errno.EINVAL):
                    raise
            else:
                self._nameless = True
                return descriptor
        # NFS and FAT have no nameless files. There the lock tells a draft from what a kill left.
        self._remove_leftovers()
        descriptor = os.open(self._hidden, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        return descriptor

    def _remove_leftovers(self) -> None:
        for leftover in self._target.parent.glob(f"{glob.escape(self._prefix)}.{'?' * 8}.partial"):
            with contextlib.suppress(OSError), open(leftover, "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                leftover.unlink()

    def _link(self, name: Path) -> None:
        # Only with a folder's descriptor does Python call linkat(), which follows /proc's links.
        folder = os.open("/proc/self/fd", os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.link(str(self.file.fileno()), name, src_dir_fd=folder)
        finally:
            os.close(folder)
