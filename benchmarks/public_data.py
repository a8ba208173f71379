"""Finds the public data that some benchmarks read, in the same folder as the tests do."""

import os
import sys
from pathlib import Path

_BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared/data"
FOLDER = Path(os.environ.get("BEAMLINK_TEST_DATA") or _BESIDE_CHECKOUT)


def absence(*names: str) -> str | None:
    """A message that lists the missing files and says how to get them, or None if all are there."""
    if not (missing := [name for name in names if not (FOLDER / name).exists()]):
        return None
    return (
        f"the public data in {FOLDER} lacks {', '.join(missing)}; get it as "
        "docs/testing.md#public-data describes, and set BEAMLINK_TEST_DATA to its folder"
    )


def require(*names: str) -> list[Path]:
    """The paths of these files. If any is missing, the benchmark exits before it does any work."""
    if reason := absence(*names):
        sys.exit(f"{Path(sys.argv[0]).name}: {reason}")
    return [FOLDER / name for name in names]
