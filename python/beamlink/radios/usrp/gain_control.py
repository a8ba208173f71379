"""Reads a device's levels as it runs, and changes its receive gain when the AGC asks."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from .levels import Agc, Level, complaint
from .stock import Blocks

_LOOKS_IN_A_REPORT = 10
_COMMAND_LEAD_S, _LONGEST_WAIT_S = 0.01, 0.25


class GainControl:
    """Runs the AGC. `receiver` and `transmitter` are the front ends; the second may be None."""

    def __init__(self, blocks: Blocks, receiver: Any, transmitter: Any, fixed: bool) -> None:
        self._blocks, self._receiver, self._transmitter = blocks, receiver, transmitter
        gains = blocks.source.get_gain_range(0)
        self._agc = Agc(blocks.source.get_gain(0), gains.start(), gains.stop())
        self.fixed_db = self._agc.gain_db if fixed else None  # it may be set from any thread
        self._looks: deque[list[Any]] = deque(maxlen=_LOOKS_IN_A_REPORT)
        self._clipped = [0] * len(blocks.ports)
        self._stale_until_s: float | None = None  # on the stream, the old gain holds until then
        self.changes = 0
        self.on_change: Callable[[], None] = lambda: None

    def look(self) -> None:
        readings = self._receiver.take_levels()
        self._clipped = [n + each.clipped for n, each in zip(self._clipped, readings, strict=True)]
        if self._stale_until_s is not None:
            if self._receiver.time_s() > self._stale_until_s:
                self._stale_until_s = None
                self._receiver.forget_noise()
                self._receiver.take_levels()
                self._looks.clear()
            return
        if not readings[0].samples:
            return
        self._looks.append(readings)
        wanted_db = self._agc.wanted_db([Level.over([each]) for each in readings])
        wanted_db = wanted_db if (fixed_db := self.fixed_db) is None else fixed_db
        if wanted_db != self._agc.gain_db:
            self._change(wanted_db)

    def levels(self) -> list[Level]:
        """Each chain's level over the last second."""
        return [Level.over(chain) for chain in zip(*self._looks.copy(), strict=True)]

    def as_dict(self) -> dict[str, Any]:
        pairs = zip(self.levels(), self._clipped, strict=False)
        chains = [asdict(level) | {"clipped_samples": count} for level, count in pairs]
        return {"rx_gain_db": self._agc.gain_db, "gain_changes": self.changes, "chains": chains}

    def complaint(self) -> str | None:
        agc, levels = self._agc, self.levels()
        return complaint(levels, agc.gain_db, agc.min_db, agc.max_db) if levels else None

    def _change(self, gain_db: float) -> None:
        """Changes the gain during the station's next burst, when under TDD it receives nothing.

        A station that has nothing to transmit is searching, and has no burst to lose.
        """
        blocks, now_s = self._blocks, self._receiver.now_s()
        within_s = now_s + _COMMAND_LEAD_S, now_s + _LONGEST_WAIT_S
        burst = self._transmitter and self._transmitter.longest_after(*within_s)
        wait_s = burst[0] - now_s if burst else 0.0
        # The gain of an AD9361 or AD9371 is set over a path that knows no command times.
        timed = wait_s > 0 and not blocks.is_a("B20", "B21", "E31", "E32", "Magnesium")
        time.sleep(0 if timed else wait_s)
        time_s = burst[0] if timed else None
        latest_s = blocks.control.set_gain(False, gain_db, len(blocks.ports), time_s)
        self._stale_until_s = max(self._receiver.now_s(), latest_s) + _COMMAND_LEAD_S
        self._agc.changed_to(gain_db)
        self.changes += 1
        self.on_change()
