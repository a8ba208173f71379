"""The controller's hold on the air: the clock, commands going out and reports coming back."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np

from ..beams import Beams
from ..errors import RunError
from ..shapes import Complexes, Reals
from ..training import Measurement, Sounding
from ..training.sounding import BYTES_FOR_A_WEIGHT, Steps
from .link_settings import FrameSettings, ScheduleSettings

Message = dict[str, Any]
_Result = TypeVar("_Result")
# Work that pauses until it is sent the next report.
Waiting = Generator[None, Message, _Result]

# The receiver reports at most 2^24 taps at once.
_MAX_TAPS = 2**22
_MAX_SLOTS = 32768


class Air:
    """`publish(port, message)` sends to the `forward` or the `reverse` chain of blocks."""

    centres_paths = False  # whether the strongest path is moved on to a tap before each run

    def __init__(
        self, frame: FrameSettings, schedule: ScheduleSettings, publish: Callable[[str, Any], None]
    ) -> None:
        self._format = frame.format
        self.slot_samples: int = self._format.slot_samples()
        self._schedule = schedule
        self._publish = publish
        self.time = 0  # the first sample that nothing is planned for
        self.samples = 0  # sent so far; waits are not
        self.idle_samples = 0  # of time that pacing let pass
        self.slots = self.feedback_bytes = 0
        self.queue: Message = {"packets": 0, "frames": 0, "ended": False}

    def listen(self) -> Waiting[Message]:
        """The next report. The transmitter's are kept in `queue`."""
        report = yield
        if report["kind"] == "queue":
            self.queue = report
        return report

    def answers(self, command: Message, *kinds: str) -> Waiting[list[Message]]:
        """One report of each kind about a command, whatever order they come in."""
        reports: dict[str, Message] = {}
        while not set(kinds) <= set(reports):
            report = yield from self.listen()
            if report.get("time") == command["time"]:
                reports[report["kind"]] = report
        return [reports[kind] for kind in kinds]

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

    @property
    def span_samples(self) -> int:
        """Of the alignment; 0 if there is none."""
        return self._schedule.align_samples or 0

    def wait_for_span(self) -> None:
        self.time += -self.time % (self.span_samples or 1)

    def frame_cost(self, frame: FrameSettings) -> float:
        """The time that a frame takes, with its share of what the alignment wastes."""
        span, samples = self.span_samples, frame.frame_samples
        return span / (span // samples) if span and span >= samples else samples

    def frame_length(self, frame: FrameSettings) -> int:
        """From one frame's start to the next in a run."""
        cost = self.frame_cost(frame)
        return int(cost) if cost % 1 == 0 else frame.frame_samples

    def frames_that_fit(self, length: int, most: int) -> int:
        """A run goes on past a multiple of the alignment only if a frame starts there."""
        span = self.span_samples
        if not span or length > span:
            return most
        left = span - self.next_start(length) % span
        return most if span % length == left % length == 0 else min(most, left // length)

    def send_frames(
        self,
        frame: FrameSettings,
        length: int,
        sequences: list[int],
        acknowledged: int,
        beams: Beams,
        **more: Any,
    ) -> Message:
        return self._command(
            "forward",
            len(sequences),
            length,
            kind="frames",
            sequences=np.array(sequences),
            acknowledged=acknowledged,
            modulation=frame.modulation,
            coding=frame.coding,
            tx_weights=beams.tx.astype(complex),
            rx_weights=beams.rx.astype(complex),
            **more,
        )

    def prepare_training(self, trouble: bool) -> Waiting[None]:
        """Ideal radios need nothing before a training or a run, nor after one."""
        yield from ()

    def prepare_run(self, beams: Beams) -> Waiting[None]:
        yield from ()

    def finish_run(self, report: Message) -> None:
        pass

    def run(
        self,
        steps: Steps[_Result],
        repeats: int,
        note: Callable[[Sounding, Measurement], None] | None = None,
    ) -> Waiting[_Result]:
        """Measures what a training asks for, until it has its result. `note` sees each answer."""
        try:
            sounding = next(steps)
            while True:
                measured = yield from self.measure(sounding, repeats)
                if note:
                    note(sounding, measured)
                sounding = steps.send(measured)
        except StopIteration as finished:
            return finished.value

    def measure(self, sounding: Sounding, repeats: int) -> Waiting[Measurement]:
        if sounding.fresh_fading:
            self.time += self._schedule.sounding_gap_samples or 0
            self.wait_for_span()
        forward = sounding.heard_at == "rx" or self._schedule.feedback
        if forward and sounding.heard_at == "tx":
            # B heard A's sweep, and sends back the vector that it makes of it.
            self.feedback_bytes += BYTES_FOR_A_WEIGHT * sounding.tx.shape[1]
        width = self._format.guard + 1
        batch = max(min(_MAX_TAPS // width, _MAX_SLOTS) // repeats, 1)
        taps, noises = [], []
        for first in range(0, len(sounding.tx), batch):
            tx, rx = (
                np.repeat(w[first : first + batch], repeats, axis=0)
                for w in (sounding.tx, sounding.rx)
            )
            heard, noise = yield from self._slots(forward, tx, rx)
            taps.append(heard.reshape(-1, repeats, width).mean(axis=1))
            noises.extend(noise[np.isfinite(noise)])
        variance = float(np.mean(noises or [0.0]))
        return Measurement(
            np.concatenate(taps), variance / (self._format.slot_chips * repeats), variance
        )

    def _slots(
        self, forward: bool, tx: Complexes, rx: Complexes
    ) -> Waiting[tuple[Complexes, Reals]]:
        """The taps [slots, delays] and the noise of one slot for each row of A's and B's weights."""
        # The reverse channel is the transpose, so a station that combines with w sends with
        # conj(w), and the other way round.
        command = self._command(
            "forward" if forward else "reverse",
            len(tx),
            self._format.slot_samples(),
            kind="slots",
            tx_weights=(tx if forward else rx.conj()).astype(complex),
            rx_weights=(rx if forward else tx.conj()).astype(complex),
        )
        self.slots += len(tx)
        [report] = yield from self.answers(command, "slots")
        if report["taps"].size != len(tx) * (self._format.guard + 1):
            raise RunError("the receiver's pad or guard is not the controller's")
        return report["taps"].astype(complex).reshape(len(tx), -1), report["noise"]

    def stop(self) -> None:
        for port in ("forward", "reverse"):
            self._publish(port, {"kind": "stop"})

    def _start_of(self, kind: str, count: int, length: int) -> int:
        return self.next_start(length if kind == "frames" else count * length)

    def _command(self, port: str, count: int, length: int, **fields: Any) -> Message:
        start = self._start_of(fields["kind"], count, length)
        command = {"time": start, "count": count, "length": length, **fields}
        self.time = command["time"] + count * length
        self.samples += count * length
        self._publish(port, command)
        return command
