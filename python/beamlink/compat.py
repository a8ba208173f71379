"""What Python 3.10, or a system other than Linux, lacks."""

import os
import sys
from typing import TYPE_CHECKING, TypeVar

__all__ = ["Self", "usable_cores"]

if sys.version_info >= (3, 11):
    from typing import Self
elif TYPE_CHECKING:
    from typing_extensions import Self
else:
    Self = TypeVar("Self")


def usable_cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))
