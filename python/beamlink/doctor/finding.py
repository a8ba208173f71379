"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A check's result. A fault stops links or GRC, and a warning only the part named.

    Both have a `mend`, the shell command that fixes them. A check is skipped if it was not asked
    for, or if an earlier fault prevents it.
    """

    status: Literal["ok", "warning", "fault", "skipped"]
    detail: str
    mend: str | None = None
