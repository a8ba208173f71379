"""How a generated script tells its user of trouble."""

import contextlib
import sys
from collections.abc import Iterator

from ..common.errors import InputError, RunError


def say(text: object) -> None:
    print(f"beamlink: {text}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def one_line_errors() -> Iterator[None]:
    """Ends the script, with the command's exit statuses. GRC itself must never evaluate it."""
    try:
        yield
    except (InputError, RunError) as error:
        say(error)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
