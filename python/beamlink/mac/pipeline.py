"""What a host's latency does to the MAC: it delays decisions, and costs no air time.

A decision about time t rests on the reports of bursts that ended by t less the latency. The MAC
waits for those, and does not look at a later one even if it has come. So the radio always has a
latency's worth of bursts queued, and no outcome depends on the wall's clock.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from .messages import BurstReport, ClockReport, QueueReport, Waiting, WakeReport


@dataclass
class _Awaited:
    end: float
    then: Callable[..., object]
    time: int | None
    kinds: tuple[type, ...]
    reports: dict[type, BurstReport] = field(default_factory=dict)


class Pipeline:
    """Reports of queues and clocks belong to no burst, and go to their handlers as they come."""

    def __init__(self, latency: float) -> None:
        self._latency = latency
        self.reports_taken = 0
        self._awaited: deque[_Awaited] = deque()
        self.on_queue: Callable[[QueueReport], None] = lambda _: None
        self.on_clock: Callable[[ClockReport], None] = lambda _: None
        self.on_wake: Callable[[WakeReport], None] = lambda _: None

    def expect(
        self, end: float, then: Callable[..., object], time: int | None = None, *kinds: type
    ) -> None:
        """`then` will get a report of each kind on the command for `time`, which ends at `end`."""
        self._awaited.append(_Awaited(end, then, time, kinds))

    def after_all(self, then: Callable[[], object]) -> None:
        """Calls `then` once every report that is expected so far has been acted on."""
        if self._awaited:
            self.expect(self._awaited[-1].end, then)
        else:
            then()

    @property
    def next_due(self) -> float | None:
        return self._awaited[0].end + self._latency if self._awaited else None

    def clear(self) -> None:
        self._awaited.clear()

    def is_due(self, now: float) -> bool:
        return (due := self.next_due) is not None and due <= now

    def settle(self, now: float) -> Waiting[None]:
        """Acts on every report that a decision about `now` may know of."""
        while self.is_due(now):
            first = self._awaited[0]
            while len(first.reports) < len(first.kinds):
                yield from self.listen()
            self._awaited.popleft().then(*(first.reports[kind] for kind in first.kinds))

    def listen(self) -> Waiting[None]:
        """Takes in one report."""
        report = yield
        self.reports_taken += 1
        if isinstance(report, QueueReport):
            self.on_queue(report)
        elif isinstance(report, ClockReport):
            self.on_clock(report)
        elif isinstance(report, WakeReport):
            self.on_wake(report)
        else:
            for awaited in self._awaited:
                if awaited.time == report.time and type(report) in awaited.kinds:
                    awaited.reports[type(report)] = report
                    break
