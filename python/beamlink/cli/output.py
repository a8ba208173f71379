"""What the commands print."""

import json
import sys
from typing import Any

from tqdm import tqdm


def printable(text: str, one_line: bool = False) -> str:
    """Spells out control characters, so that a user's text cannot drive the terminal."""
    return "".join(
        c
        if c.isprintable() or (c == "\n" and not one_line)
        else c.encode("unicode_escape").decode()
        for c in text
    )


def show(as_json: bool, data: dict[str, Any], text: str) -> None:
    print(json.dumps(data, allow_nan=False) if as_json else printable(text))


def progress_bar(total: int | None, unit: str) -> tqdm:
    """On stderr, and only if that is a terminal."""
    return tqdm(
        total=total, unit=unit, unit_scale=True, leave=False, disable=not sys.stderr.isatty()
    )
