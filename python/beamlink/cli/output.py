"""What the commands print."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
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


@contextlib.contextmanager
def share_bar() -> Iterator[Callable[[float], Any]]:
    """A bar for work that reports the share done."""
    style = "{percentage:3.0f}%|{bar}| {elapsed} gone, about {remaining} left"
    with tqdm(total=1000, bar_format=style, leave=False, disable=not sys.stderr.isatty()) as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)
