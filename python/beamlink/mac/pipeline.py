"""Models the host's latency, which delays the MAC's decisions but costs no air time.

A decision about time t uses the reports of bursts that ended by t minus the latency. The MAC waits
for those, and ignores later ones even if they have come. So the radio always has a latency's worth
of bursts queued, and no outcome depends on the wall clock.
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
    """Hands each burst's reports to their callback once the latency has passed.

    Queue, clock and wake reports belong to no burst, and go to their handlers at once.
    """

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
        """Registers `then` for one report of each kind on the burst from `time` to `end`."""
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
        """Handles every report that is due by `now`, waiting for it if necessary."""
        while self.is_due(now):
            first = self._awaited[0]
            while len(first.reports) < len(first.kinds):
                yield from self.listen()
            self._awaited.popleft().then(*(first.reports[kind] for kind in first.kinds))

    def listen(self) -> Waiting[None]:
        """Waits for one report, and files it."""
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
