"""Calls users' code, shows its errors with their own traceback, and checks what it gives."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..common.errors import RunError
from ..common.shapes import Complexes

_PACKAGE = str(Path(__file__).parents[1])


@contextlib.contextmanager
def blaming(what: str, kind: type[Exception] = RunError) -> Iterator[None]:
    """The traceback goes to stderr at once, as an error that ends a link becomes one line."""
    try:
        yield
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename.startswith(
            (_PACKAGE, contextlib.__file__)
        ):
            frames = frames.tb_next
        with contextlib.suppress(OSError):
            traceback.print_exception(type(error), error, frames, file=sys.stderr)
        raise kind(f"{what}: {type(error).__name__}: {error}") from error


def checked_weights(
    name: str, given: Any, arrays: tuple[Array, Array], batch: tuple[int, ...] | None
) -> tuple[Complexes, Complexes]:
    """With no `batch`, each end may have one row or several."""
    try:
        tx, rx = (np.asarray(weights, complex) for weights in given)
    except (TypeError, ValueError):
        raise RunError(
            f"the method {name} gave {given!r:.60}, but must give a pair of TX and RX weights"
        ) from None
    for end, weights, array in zip(("tx", "rx"), (tx, rx), arrays, strict=True):
        wanted = (*(weights.shape[:-1][:1] if batch is None else batch), array.size)
        if weights.shape != wanted:
            raise RunError(
                f"the method {name} gave {end} weights of shape {weights.shape}, not {wanted}"
            )
        is_live = np.any(weights * array.live, axis=-1)
        if not (weights.size and np.all(np.isfinite(weights)) and np.all(is_live)):
            raise RunError(f"the method {name} gave {end} weights that are zero or not finite")
    if len({len(np.atleast_2d(rows)) for rows in (tx, rx)} - {1}) > 1:
        raise RunError(
            f"the method {name} gave {len(tx)} rows of tx weights and {len(rx)} of rx weights; "
            "give as many at both ends, or one row at one of them"
        )
    return tx, rx
