"""Handles Ctrl-C, SIGTERM and SIGHUP: a link shuts down cleanly, and other work stops at once."""

import contextlib
import signal
import time
from collections.abc import Iterator
from typing import Any

from .errors import RunError

# This long after a signal, a link that has not started is aborted. A running link is aborted only
# by a further signal.
_GRACE_S = 5.0


class Interrupted(RunError):
    """`cause` is the KeyboardInterrupt that a caller in Python expects to see, if there was one."""

    def __init__(self, cause: KeyboardInterrupt | None = None) -> None:
        super().__init__("interrupted")
        self.cause = cause


class _State:
    asked_at_s: float | None = None
    has_begun = False


def is_asked() -> bool:
    return _State.asked_at_s is not None


def note_begun() -> None:
    """Records that the link has started, and now polls is_asked() ten times a second."""
    _State.has_begun = True


@contextlib.contextmanager
def handled(in_order: bool) -> Iterator[None]:
    """In this block the signals raise KeyboardInterrupt, or if `in_order` they set is_asked().

    The `beamlink` command holds them back while it loads, and they are let through here.
    """
    # A shell starts background jobs with SIGINT ignored, but a link that may be transmitting must
    # always be able to stop. SIGHUP is ignored only by those who mean it, such as nohup.
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN)
    handler = _ask if in_order else signal.default_int_handler
    _State.asked_at_s, _State.has_begun = None, False
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {*numbers, signal.SIGHUP})
        yield
    finally:
        if is_asked():
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, old in before.items():
            signal.signal(number, old or signal.SIG_DFL)
        _State.asked_at_s = None


def _ask(*_: Any) -> None:
    if _State.asked_at_s is None:
        _State.asked_at_s = time.monotonic()
        signal.signal(signal.SIGALRM, _give_up_start)
        signal.setitimer(signal.ITIMER_REAL, _GRACE_S)
    elif time.monotonic() - _State.asked_at_s > _GRACE_S:
        raise KeyboardInterrupt


def _give_up_start(*_: Any) -> None:
    if not _State.has_begun:
        raise KeyboardInterrupt
