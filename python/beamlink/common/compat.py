"""What Python 3.10, an early GNU Radio 3.10, or a system other than Linux lacks."""

import ctypes
import os
import re
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

__all__ = ["Self", "Thread", "release_free_memory", "too_old_for_usrps", "usable_cores"]

if sys.version_info >= (3, 11):
    from typing import Self
elif TYPE_CHECKING:
    from typing_extensions import Self
else:
    Self = TypeVar("Self")


class Thread:
    """A daemon thread, started at once, that can be waited for again after Ctrl-C.

    Before Python 3.13, a thread whose join() is interrupted passes for ended. If it is still in
    GNU Radio when Python exits, the process aborts.
    """

    def __init__(self, work: Callable[[], object]) -> None:
        self.ended = threading.Event()

        def run() -> None:
            try:
                work()
            finally:
                self.ended.set()

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def join(self) -> None:
        self.ended.wait()
        self._thread.join()


def too_old_for_usrps(version: str) -> str | None:
    """Why that GNU Radio version cannot drive USRPs, or None. It needs `async_msgs`."""
    found = tuple(map(int, re.findall(r"\d+", version)[:4]))
    # A build from git may be named by its commit alone.
    if found[:2] == (3, 10) and found < (3, 10, 5, 1):
        return f"USRPs need GNU Radio 3.10.5.1 or later, and this is {version}"
    return None


def usable_cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def release_free_memory() -> None:
    """Gives the system the pages that glibc's allocator keeps after they were freed."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
