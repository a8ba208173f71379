"""Times the link's outages, as one station sees them."""

from .messages import Ports
from .setup import Setup
from .timeline import Timeline

MIN_LOST_FRAMES = 4
# No round trip of a healthy link takes this long, beyond its latency.
_MAX_WAIT_PERIODS = 8


class Stopwatch:
    """Detects outages, and publishes their times.

    An outage begins when the link is down, when the far station's frames are not found, or when
    data has waited for many periods and none has arrived. It is dated back to the last sign of
    life. It ends with the next frame that arrives, or when the link is up and no data waits. Each
    read() during an outage publishes an `outage` event, and one more marks its end.
    """

    def __init__(self, station: str, setup: Setup, timeline: Timeline, ports: Ports) -> None:
        self._station, self._setup, self._timeline, self._ports = station, setup, timeline, ports
        self.offset = 0  # keeps its times rising when station A, and so the link's clock, restarts
        self._start: int | None = None  # of the outage that is under way
        self._end: int | None = None
        self._waited_from: int | None = None
        self._noticed = self._now = self._contact = self._earliest = 0
        self._lost = self._waited = self._period = self._samples = self._idle = 0
        self._has_delivered = False

    def note_contact(self) -> None:
        """Records a received control frame, which was transmitted one latency ago."""
        self._contact = self._timeline.time - self._setup.latency + self.offset

    def note_new_clock(self) -> None:
        self.offset = max(self._now - self._timeline.time, self.offset)

    def note_far_frames(self, transmitted: int, is_any_found: bool) -> None:
        self._lost = 0 if is_any_found else self._lost + transmitted

    def note_arrival(self, start: int, end: int) -> None:
        """Records that frames in either direction arrived between `start` and `end`."""
        start, end = start + self.offset, end + self.offset
        if self._start is not None and start >= self._noticed:
            self._end = min(start, self._end or start)
        elif self._start is not None:
            # These frames arrived before the outage, and only their acknowledgement was delayed.
            self._start = min(max(self._start, end), self._noticed)
        self._earliest = self._waited_from = max(self._earliest, end)
        self._has_delivered, self._waited, self._lost = True, 0, 0

    def read(self, is_down: bool, is_waiting: bool) -> None:
        """Updates the outage; call it every period. `is_waiting` means either station has data."""
        is_stalled = self._count_wait(is_waiting) or self._lost >= MIN_LOST_FRAMES
        if self._start is not None and (self._end is not None or not (is_down or is_waiting)):
            self._publish_outage(
                self._start, max(self._end or self._now, self._start), is_over=True
            )
            self._start = self._end = None
            self._waited = self._lost = 0
        elif self._start is None and (is_down or is_stalled):
            since = min(self._contact, self._waited_from or self._now)
            self._start = min(max(since, self._earliest), self._now)
            # Bursts up to now were transmitted before the outage was noticed, so they cannot end
            # it.
            self._noticed = self._now if is_down else self._start
        if self._start is not None:
            self._publish_outage(self._start, self._now, is_over=False)

    def _count_wait(self, is_waiting: bool) -> bool:
        """Returns whether data has waited too long. Pauses of paced traffic do not count."""
        timeline, setup = self._timeline, self._setup
        step, self._samples = max(timeline.samples - self._samples, 0), timeline.samples
        if (pause := timeline.idle_samples - self._idle) > 0:
            self._earliest = max(self._earliest, self._now + pause)
        self._idle = timeline.idle_samples
        self._now = max(self._now, timeline.time + self.offset)
        if not is_waiting:
            self._waited_from, self._waited, self._lost = None, 0, 0
            return False
        self._waited_from = self._waited_from or self._now
        self._period = max(self._period * bool(self._waited), min(step, setup.period_limit))
        self._waited += step
        limit = _MAX_WAIT_PERIODS * max(self._period, setup.longest_period) + 4 * setup.latency
        return self._has_delivered and self._waited > limit

    def _publish_outage(self, start: int, time: int, is_over: bool) -> None:
        times = {"start": start, "time": time, "idle": self._timeline.idle_samples + self.offset}
        self._ports.event("outage", station=self._station, is_over=is_over, **times)
