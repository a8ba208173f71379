"""What Python 3.10, an early GNU Radio 3.10, or a system other than Linux lacks."""

import os
import re
import sys
from typing import TYPE_CHECKING, TypeVar

__all__ = ["Self", "too_old_for_usrps", "usable_cores"]

if sys.version_info >= (3, 11):
    from typing import Self
elif TYPE_CHECKING:
    from typing_extensions import Self
else:
    Self = TypeVar("Self")


def too_old_for_usrps(version: str) -> str | None:
    """Why that GNU Radio cannot drive USRPs: it has no `async_msgs` on a usrp_source."""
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
