"""Ideal control: two stations in one thread, whose control messages are free and never lost.

The stations take turns, and the transmitter of each grant goes first. The two halves of a burst
become one command, which drives the blocks of both ends. Bursts follow one another with no gap,
so a grant that is not used costs no time.
"""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.shapes import Complexes, Integers
from ...training.sounding import BYTES_FOR_A_WEIGHT, STATION_NAMES
from ..beam.side import Side
from ..genie import count_block_errors
from ..grants import SEARCH_PAIR, Grant, Kind, Period
from ..messages import BodiesReport, Command, Direction, FramesReport, Pending, Ports, Waiting
from ..pipeline import Pipeline
from ..settings import MODULATIONS, Mcs
from ..setup import Setup
from ..status import Status
from ..timeline import Timeline
from .interface import RAISE_SIGNAL, BeamPlan, Message, PlanningTransport
from .synchroniser import Synchroniser

_COMMAND_BYTES = 16  # its time, count and length
_HAND_OVER: Any = object()  # what a station yields when the turn is the other's
_PERIODS_PER_LATENCY = 4


class Pipe:
    """Makes the transport `ends` for stations A and B, and runs both stations."""

    def __init__(self, setup: Setup, ports: Ports) -> None:
        self.setup, self.ports = setup, ports
        self.timeline, self.pipeline = (
            Timeline(setup.frame, setup.schedule),
            Pipeline(setup.latency),
        )
        self.ends = [PipeEnd(self, Side(name, setup)) for name in STATION_NAMES]
        self.sync = Synchroniser(self, setup) if setup.radios else None
        self.turns: deque[tuple[PipeEnd, Period, Grant]] = deque()
        self.mail: tuple[deque[Message], ...] = (deque(), deque())
        self.messages = 0  # written so far
        self.half: Command | None = None  # that waits for its receiver's weights
        self.status: Status | None = None
        self._activity: deque[tuple[int, int, int]] = deque(maxlen=2)
        self.pipeline.on_queue = self._note_queue
        self.pipeline.on_wake = self._wake

    def run(self) -> Waiting[None]:
        runs, report = deque(end.station.run() for end in self.ends), None
        for end, far in zip(self.ends, self.ends[::-1], strict=True):
            end.station.connect(far.station.session)
        while runs:
            try:
                asked = runs[0].send(report)
            except StopIteration:
                runs.popleft()
                report = None
                continue
            if asked is _HAND_OVER:
                runs.rotate()
                report = None
            else:
                report = yield

    def resume(self) -> None:
        self.turns.clear()
        self._activity.clear()
        for end in self.ends:
            end.station.resume()

    def place(self, direction: Direction, command: Command) -> None:
        """Gives a burst the earliest possible time, and advances the timeline past it."""
        timeline = self.timeline
        timeline.time += timeline.schedule.switch_samples
        silence = self.sync.place(direction, command) if self.sync else 0
        command.time = self.start_of(command)
        timeline.time = command.time + command.count * command.length + silence
        timeline.samples += command.count * command.length

    def start_of(self, command: Command) -> int:
        return self.timeline.next_start(command.length * (1 if command.frames else command.count))

    def issue(
        self, direction: Direction, command: Command, then: Callable[..., None], *kinds: type
    ) -> None:
        def count(*reports: Any) -> None:
            if direction == "forward":
                arrays = (
                    part for part in vars(reports[0]).values() if isinstance(part, np.ndarray)
                )
                self.timeline.side_channel_bytes += sum(array.nbytes for array in arrays)
            then(*reports)

        at_b: Any = command.rx_weights if direction == "forward" else command.tx_weights
        self.timeline.side_channel_bytes += _COMMAND_BYTES + BYTES_FOR_A_WEIGHT * at_b.size
        self.ports.command(direction, command)
        self.pipeline.expect(self.timeline.time, count, command.time, *kinds)

    def wait_for_news(self) -> Waiting[None]:
        """Waits for a report or a packet if two whole periods have changed nothing."""
        pipeline, timeline = self.pipeline, self.timeline
        if list(self._activity) == 2 * [(timeline.time, self.messages, pipeline.reports_taken)]:
            if (due := pipeline.next_due) is None:
                yield from pipeline.listen()
            else:
                timeline.time = max(timeline.time, int(due))
        yield from pipeline.settle(timeline.time)
        self._activity.append((timeline.time, self.messages, pipeline.reports_taken))

    def _note_queue(self, report: Any) -> None:
        self.ends[report.direction == "reverse"].station.sender.queue = report

    def _wake(self, report: Any) -> None:
        if self.pipeline.next_due is None:
            self.timeline.idle_until(report.now)


class PipeEnd(PlanningTransport):
    """One station's end of the pipe, which is also its mailbox."""

    is_delivered = fits_next_frame = True
    why_silent = (
        f"the stations do not receive each other; {RAISE_SIGNAL}, or raise --search or "
        "--search-frequency if their clocks or carriers are far apart"
    )

    def __init__(self, pipe: Pipe, side: Side) -> None:
        self._pipe, self.side, self._is_b = pipe, side, side.is_b
        self.timeline, self.pipeline, self.counts = pipe.timeline, pipe.pipeline, Counter()
        self.shortest = pipe.setup.latency // _PERIODS_PER_LATENCY
        self.search_weights = np.ones(side.array.size, complex)

    def start(self) -> Waiting[None]:
        yield from ()

    def resume(self) -> None:
        """Does nothing, as no burst is in progress when a pipe's run has ended."""

    def leave(self) -> None:
        """Does nothing, as both stations end together."""

    def new_mailbox(self) -> "PipeEnd":
        return self

    def write(self, message: Message) -> None:
        self._pipe.mail[not self._is_b].append(message)
        self._pipe.messages += 1

    def read(self) -> Pending[Message]:
        while not (inbox := self._pipe.mail[self._is_b]):
            yield
        return inbox.popleft()

    def synchronise(self) -> Pending[bool]:
        return (yield from self._pipe.sync.prepare_training()) if self._pipe.sync else True

    def control_grants(self, plan: BeamPlan) -> list[Grant]:
        return [
            Grant(plan.peer, "reverse", Kind.RESPONSE, (SEARCH_PAIR,)),
            Grant(plan.peer, "forward", Kind.BEACON, (SEARCH_PAIR,)),
        ]

    def overhead(self, grants: Sequence[Grant], data_grants: int) -> int:
        sync = self._pipe.sync
        return sum(grant.length for grant in grants) + (sync.overhead if sync else 0)

    def lay_out(
        self, number: int, start: int, idle: int, paused: int, grants: Sequence[Grant]
    ) -> Period:
        """Lays out a period.

        Only its start is binding, as each burst then goes as soon as it can.
        """
        time, placed = start + idle, []
        for grant in grants:
            placed.append(grant._replace(start=time))
            time += grant.length
        return Period(number, start, start + idle, tuple(placed), idle, paused=paused)

    def announce(self, period: Period) -> None:
        a, b = self._pipe.ends
        for grant in period.grants:
            ends = (a, b) if grant.direction == "forward" else (b, a)
            self._pipe.turns += [(end, period, grant) for end in ends]

    def next_grant(self) -> Waiting[tuple[Period, Grant]]:
        pipe = self._pipe
        while not pipe.turns or pipe.turns[0][0] is not self:
            yield _HAND_OVER
        _, period, grant = pipe.turns.popleft()
        if (grant.direction == "reverse") == self._is_b:
            if grant.kind == Kind.RESPONSE:
                yield from pipe.wait_for_news()
            elif pipe.sync and grant.kind == Kind.DATA:
                ends = (end.station.peer.pairs.of(grant.beams[:1]) for end in pipe.ends)
                yield from pipe.sync.prepare_burst(period.number, grant.beams[0], *ends)
        return period, grant

    def transmit(self, grant: Grant, command: Command, weights: Complexes | None) -> int:
        if weights is not None:
            command.tx_weights = self.side.for_transmitting(weights)
        self._pipe.place(grant.direction, command)
        self._pipe.half = command
        return command.time

    def receive(
        self,
        grant: Grant,
        window: Command,
        weights: Complexes | None,
        kind: type,
        then: Callable[..., None],
    ) -> bool:
        pipe, genie = self._pipe, self._pipe.setup.genie
        command, pipe.half = pipe.half, None
        if command is None:
            return False
        command.rx_weights = (
            window.rx_weights if weights is None else self.side.for_receiving(weights)
        )
        command.quiet = window.quiet
        has_true_taps = bool(genie and genie.taps and command.frames and self._is_b)

        def take(report: Any, transmitted: BodiesReport | None = None) -> None:
            if transmitted and command.frames:
                bits = pipe.setup.frame.block * MODULATIONS[command.frames.modulation]
                report.blocks, report.blocks_failed = count_block_errors(
                    bits, transmitted, report.bodies
                )
                report.bodies = None
            if pipe.sync and kind is FramesReport and self._is_b:
                pipe.sync.finish_burst(report)
            then(command.time, command, report)

        if has_true_taps:
            self._add_true_taps(command)
        pipe.issue(grant.direction, command, take, kind, *[BodiesReport] * has_true_taps)
        return True

    def parts_of(self, grant: Grant, command: Command) -> Integers:
        return np.arange(command.count)

    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None:
        self._pipe.status = status

    def receive_status(self, period: Period, grant: Grant, weights: Complexes) -> None:
        self.station.take_status(self._pipe.status)

    def _add_true_taps(self, command: Command) -> None:
        """Adds the true taps at the middle of each frame to a command."""
        frames, frame, genie = command.frames, self._pipe.setup.frame, self._pipe.setup.genie
        assert (
            frames and genie and command.tx_weights is not None and command.rx_weights is not None
        )
        samples = frame.samples_at(Mcs(frames.modulation, frames.coding, frames.code_rate))
        end = command.time + command.count * command.length
        times = range(command.time + samples // 2, end, command.length)
        width = self.timeline.format.guard + 1
        frames.true_taps = genie.true_taps(times, width, command.tx_weights, command.rx_weights)
        frames.true_noise, frames.frame_bytes = float(genie.noise), frame.frame_bytes
