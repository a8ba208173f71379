"""Notices a receive stream that has died, and a host that cannot keep up."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...common.errors import RunError

_DEAD_S = 0.3
_MAX_RESTARTS_IN_A_ROW = 5
_MIN_SHARE = 0.75
_SLOW_SECONDS_TO_WARN, _SLOW_SECONDS_TO_FAIL = 3, 10


class Counts(NamedTuple):
    time_s: float  # the host's
    samples: int  # that the station has taken from the stream
    waiting: bool  # whether more are waiting for it
    bursts_transmitted: int
    bursts_spoilt: int  # late, or cut by an underflow


def rate_to_try(symbol_rate_hz: float, share: float) -> str:
    """A round --rate, with room to spare, for a host that managed this share of the work."""
    max_hz = symbol_rate_hz * min(max(share, 0.1), 1) / 2
    decade = 10 ** math.floor(math.log10(max_hz))
    rate_hz = max(factor * decade for factor in (1, 2, 2.5, 5) if factor * decade <= max_hz)
    return f"{rate_hz / 1e6:g}M" if rate_hz >= 1e6 else f"{rate_hz / 1e3:g}k"


class Health:
    """Watches one USRP's counts. `device_rate_hz` is 0 for a device that does not receive."""

    def __init__(
        self,
        name: str,
        symbol_rate_hz: float,
        device_rate_hz: float,
        restart: Callable[[], None],
        warn: Callable[[str], None],
    ) -> None:
        self._name, self._symbol_rate_hz, self._device_rate_hz = (
            name,
            symbol_rate_hz,
            device_rate_hz,
        )
        self._restart, self._warn = restart, warn
        self._moved: Counts | None = None  # when the stream last advanced
        self._second: Counts | None = None  # at the start of the current second
        self._shares: list[float] = []  # the share of samples read in each slow second in a row
        self._restarts_in_a_row = self.restarts = 0
        self._warned = False

    def check(self, now: Counts) -> None:
        """Restarts a dead stream and warns of a slow host. Raises RunError if either persists."""
        if self._device_rate_hz:
            self._check_stream(now)
        before = self._second = self._second or now
        if now.time_s - before.time_s >= 1:
            self._second = now
            self._check_real_time(before, now)

    def _check_stream(self, now: Counts) -> None:
        if self._moved is None or now.samples != self._moved.samples or now.waiting:
            self._moved, self._restarts_in_a_row = now, 0
        # The first samples come some time after the command, which may be 3 s ahead.
        elif now.time_s - self._moved.time_s > _DEAD_S * (1 + self._restarts_in_a_row) + 3 * (
            now.samples == 0
        ):
            if self._restarts_in_a_row == _MAX_RESTARTS_IN_A_ROW:
                raise RunError(
                    f"{self._name} gives no samples, though its stream was restarted "
                    f"{_MAX_RESTARTS_IN_A_ROW} times; check its cable"
                )
            self._restart()
            self._restarts_in_a_row += 1
            self.restarts += 1
            # The gap of a restart must not count against the host's speed.
            self._moved, self._second = now, None

    def _check_real_time(self, before: Counts, now: Counts) -> None:
        share, symptom = 1.0, ""
        transmitted, spoilt = (
            now.bursts_transmitted - before.bursts_transmitted,
            now.bursts_spoilt - before.bursts_spoilt,
        )
        if self._device_rate_hz and before.samples:
            share = (
                (now.samples - before.samples) / (now.time_s - before.time_s) / self._device_rate_hz
            )
        if share < _MIN_SHARE:
            symptom = f"the host reads only {100 * share:.0f} % of the samples"
        elif spoilt > max(transmitted, 2):
            symptom = "most bursts reach the USRP late, which a longer --latency may also cure"
        self._shares = [*self._shares, share] if symptom else []
        if len(self._shares) < _SLOW_SECONDS_TO_WARN:
            return
        rate = rate_to_try(self._symbol_rate_hz, min(self._shares))
        text = f"this host cannot keep up with {self._name}: {symptom}; try --rate {rate}"
        if len(self._shares) >= _SLOW_SECONDS_TO_FAIL:
            raise RunError(text)
        if not self._warned:
            self._warned = True
            self._warn(text)
