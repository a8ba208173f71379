"""What the commands print."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from tqdm import tqdm

from ..common.escaping import printable as printable

REPORT_VERSION = 1


def show(as_json: bool, data: dict[str, Any], text: str, file: TextIO | None = None) -> None:
    """A report that has no format_version of its own gets the first."""
    data = {"format_version": REPORT_VERSION, **data}
    print(json.dumps(data, allow_nan=False) if as_json else printable(text), file=file)


def warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"beamlink: {printable(text, one_line=True)}", file=sys.stderr, flush=True)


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
