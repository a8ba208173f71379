"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A fault stops links or GRC, and a warning only the part named. Each has a `mend`, a line for
    the shell. A check is skipped when it was not asked for, or another fault is in its way.
    """

    status: Literal["ok", "warning", "fault", "skipped"]
    detail: str
    mend: str | None = None
