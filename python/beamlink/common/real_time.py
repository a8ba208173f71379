"""Keeps the emulator from running faster than real time."""

import threading
import time
from collections.abc import Callable

# A pause of a process is made up for if it is shorter than this.
_MAX_LAG_S = 0.5
_WARNING_GAP_S = 10.0


class RealTimeClock:
    """`warn` is told when samples come too late, and the clock then goes on from there."""

    def __init__(self, sample_rate_hz: float, warn: Callable[[str], None] | None = None) -> None:
        self._rate_hz, self._warn = sample_rate_hz, warn
        self._start: tuple[float, int] | None = None  # a wall time, and the sample due then
        self._latest = 0
        self._quiet_until_s = 0.0
        self.released = threading.Event()  # once set, hold() returns at once

    def now(self) -> int:
        """The sample that is due."""
        start_s, first = self._start or (time.monotonic(), 0)
        return first + int((time.monotonic() - start_s) * self._rate_hz)

    def hold(self, start: int, end: int) -> None:
        self.released.wait(self.wait_s(start, end))

    def wait_s(self, start: int, end: int) -> float:
        """How long samples up to `end` must still be held. Those up to `start` have gone."""
        now_s = time.monotonic()
        start_s, first = self._start = self._start or (now_s, start)
        if (early_s := start_s + (end - first) / self._rate_hz - now_s) > 0:
            return early_s
        self._latest = max(self._latest, end)
        share = (self._latest - first) / self._rate_hz / max(now_s - start_s, 1e-9)
        if (1 - share) * (now_s - start_s) > _MAX_LAG_S:
            self._start = now_s, self._latest
            if self._warn and now_s >= self._quiet_until_s:
                self._quiet_until_s = now_s + _WARNING_GAP_S
                self._warn(
                    f"the emulator and its stations run at {100 * share:.2g} % of real time; "
                    "lower --rate so that they can keep up"
                )
        return 0.0
