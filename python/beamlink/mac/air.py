"""The TDD timeline: it gives each burst its time, sends its command, and waits for its report."""

from collections.abc import Callable
from typing import TypeVar

from .messages import BurstReport, Command, Direction, Ports, QueueReport, Report, Waiting
from .settings import FrameSettings, ScheduleSettings

_Report = TypeVar("_Report", bound=BurstReport)


class Air:
    """Radios that are not ideal add their `corrections`, each of which amends every command."""

    def __init__(self, frame: FrameSettings, schedule: ScheduleSettings, ports: Ports) -> None:
        self.format, self.schedule, self.ports = frame.format, schedule, ports
        self.slot_samples: int = self.format.slot_samples()
        self.span_samples = schedule.align_samples or 0  # of the alignment; 0 if there is none
        self.corrections: list[Callable[[Direction, Command], None]] = []
        self.margin_samples = 0  # of silence after a burst
        self.time = 0  # the first sample that nothing is planned for
        self.samples = 0  # transmitted so far; waits are not
        self.idle_samples = 0  # of time that pacing let pass
        self.slots = self.feedback_bytes = 0
        self.queue = QueueReport()
        self._reports: dict[type, BurstReport] = {}  # the last of each kind

    def listen(self) -> Waiting[Report]:
        """The next report. The transmitter's are kept in `queue`."""
        report = yield
        if isinstance(report, QueueReport):
            self.queue = report
        return report

    def answer(self, command: Command, kind: type[_Report]) -> Waiting[_Report]:
        while not isinstance(found := self._reports.get(kind), kind) or found.time != command.time:
            report = yield from self.listen()
            if isinstance(report, BurstReport) and report.time == command.time:
                self._reports[type(report)] = report
        return found

    def transmit(self, direction: Direction, command: Command) -> Command:
        """At the first time that suits it."""
        for correct in self.corrections:
            correct(direction, command)
        command.time = self.start_of(command)
        self.time = command.time + command.count * command.length + self.margin_samples
        self.samples += command.count * command.length
        self.ports.command(direction, command)
        return command

    def start_of(self, command: Command) -> int:
        return self.next_start(command.length * (1 if command.frames else command.count))

    def idle_until(self, time: int) -> None:
        self.idle_samples += max(time - self.time, 0)
        self.time = max(time, self.time)

    @property
    def busy_samples(self) -> int:
        """The time that the link has had the air."""
        return self.time - self.idle_samples

    def next_start(self, samples: int) -> int:
        """Of a burst. One that would cross a multiple of the alignment waits for it."""
        span = self.span_samples
        if span and self.time % span + samples > span:
            return self.time + -self.time % span
        return self.time

    def wait_for_span(self) -> None:
        self.time += -self.time % (self.span_samples or 1)

    def frame_cost(self, frame: FrameSettings) -> float:
        """The time that a frame takes, with its share of what the alignment wastes."""
        span, samples = self.span_samples, frame.frame_samples
        return span / (span // samples) if span and span >= samples else samples

    def frame_length(self, frame: FrameSettings) -> int:
        """From one frame's start to the next in a burst."""
        cost = self.frame_cost(frame)
        return int(cost) if cost % 1 == 0 else frame.frame_samples

    def frames_that_fit(self, length: int, most: int) -> int:
        """A burst goes on past a multiple of the alignment only if a frame starts there."""
        span = self.span_samples
        if not span or length > span:
            return most
        left = span - self.next_start(length) % span
        return most if span % length == left % length == 0 else min(most, left // length)
