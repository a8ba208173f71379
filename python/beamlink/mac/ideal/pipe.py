"""The two stations' sides, joined: one command drives both ends, and feedback costs nothing."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...errors import RunError
from ...shapes import Complexes
from ...training import Measurement, Sounding
from ...training.halves import joined
from ...training.nulling import quiet_slots
from ...training.sounding import BYTES_FOR_A_WEIGHT
from ..air import Air
from ..beam.measured_paths import MeasuredPaths
from ..beam.side import Order, Side
from ..beam.slots import MOST_SLOTS, Slots
from ..messages import BurstReport, Command, Direction, Pending, Ports, SlotsReport
from ..pipeline import Pipeline

_Report = TypeVar("_Report", bound=BurstReport)
# The receiver reports at most 2^24 taps at once.
_MAX_TAPS = 2**22
_COMMAND_BYTES = 16  # its time, count and length


class Pipe:
    """On radios that are not ideal, a Synchroniser sets `place`, `sweep` and `synchronise`."""

    def __init__(self, air: Air, pipeline: Pipeline, ports: Ports, a: Side, b: Side) -> None:
        self.air, self.pipeline, self.ports, self.side, self._b = air, pipeline, ports, a, b
        self.place: Callable[[Direction, Command], int] = lambda *_: 0  # gives the silence after
        self.sweep: Callable[..., Pending[Slots]] = self.slots
        self.synchronise: Callable[[], Pending[None]] = _nothing

    def transmit(self, direction: Direction, command: Command, a: Complexes, b: Complexes) -> None:
        """With A's and B's weights, at the first time that suits it."""
        air, ends = self.air, [(self.side, a), (self._b, b)]
        (transmitter, tx), (receiver, rx) = ends if direction == "forward" else ends[::-1]
        command.tx_weights = transmitter.for_transmitting(tx)
        command.rx_weights = receiver.for_receiving(rx)
        air.time += air.schedule.switch_samples + air.take_rewrite_samples()
        silence = self.place(direction, command)
        command.time = self.start_of(command)
        air.time = command.time + command.count * command.length + silence
        air.samples += command.count * command.length
        air.side_channel_bytes += _COMMAND_BYTES + BYTES_FOR_A_WEIGHT * b.size
        self.ports.command(direction, command)

    def count(self, report: BurstReport) -> None:
        """One of B's, which has come to A."""
        arrays = (value for value in vars(report).values() if isinstance(value, np.ndarray))
        self.air.side_channel_bytes += sum(array.nbytes for array in arrays)

    def start_of(self, command: Command) -> int:
        return self.air.next_start(command.length * (1 if command.frames else command.count))

    def answer(self, command: Command, kind: type[_Report]) -> Pending[_Report]:
        """Of the command that was just transmitted."""
        reports: list[_Report] = []
        self.pipeline.expect(self.air.time, reports.append, command.time, kind)
        while not reports:
            yield
        return reports[0]

    def perform(self, order: Order, paths: MeasuredPaths | None = None) -> Pending[Any]:
        a, b = (
            side.half(order.action, order.options, np.array([pair[end] for pair in order.beams]))
            for end, side in enumerate((self.side, self._b))
        )
        steps = joined(a, b)
        try:
            sounding = next(steps)
            while True:
                measured = yield from self._measure(sounding, order.repeats)
                if paths:
                    paths.add(sounding, measured)
                sounding = steps.send(measured)
        except StopIteration as finished:
            return finished.value[0]

    def slots(self, forward: bool, a: Complexes, b: Complexes) -> Pending[Slots]:
        """One slot for each row of A's and B's weights."""
        command = Command("slots", len(a), self.air.slot_samples, quiet=quiet_slots(b))
        self.transmit("forward" if forward else "reverse", command, a, b)
        self.air.slots += len(a)
        report = yield from self.answer(command, SlotsReport)
        receiver = self._b if forward else self.side
        receiver.note_covariance(report.covariance)
        if forward:
            self.count(report)
        if report.chains != receiver.rf_chains:
            raise RunError(
                f"a receiver has {report.chains} RF chains, and the controller's array for it has {receiver.rf_chains}"
            )
        if report.taps.size != len(a) * report.chains * (self.air.format.guard + 1):
            raise RunError("the receiver's pad or guard is not the controller's")
        return Slots.of(report)

    def _measure(self, sounding: Sounding, repeats: int) -> Pending[Measurement]:
        air = self.air
        if sounding.fresh_fading:
            air.time += air.schedule.sounding_gap_samples or 0
            air.wait_for_span()
        if self.side.rewrites_beams:
            air.owe_rewrites(sounding.rewrites)
        forward = sounding.heard_at == "rx" or air.schedule.feedback
        if forward and sounding.heard_at == "tx":
            # B received A's sweep, and feeds back the vector that it makes of it.
            air.feedback_bytes += BYTES_FOR_A_WEIGHT * sounding.tx.shape[1]
        receiver, own = (self._b, sounding.rx) if forward else (self.side, sounding.tx)
        # Under --feedback, B receives the sweep that A's own chains could have made at once.
        is_shared = forward == (sounding.heard_at == "rx")
        a, b = (w[:: sounding.per_slot if is_shared else 1] for w in (sounding.tx, sounding.rx))
        values = receiver.rf_chains * max(air.format.guard + 1, receiver.rf_chains)
        batch = max(min(_MAX_TAPS // values, MOST_SLOTS) // repeats, 1)
        parts = []
        for first in range(0, len(a), batch):
            rows = (w[first : first + batch].repeat(repeats, 0) for w in (a, b))
            parts.append((yield from self.sweep(forward, *rows)))
        return Slots.joined(parts).measurement(receiver.digital_rows(own), repeats)


def _nothing() -> Pending[None]:
    yield from ()
