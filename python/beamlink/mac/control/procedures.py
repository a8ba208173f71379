"""Trainings across the air: each station runs its own half, a step at a time.

A step is one list of probes. A plans it into a period, and plans it again until B has confirmed
it and each end has found the reference slots among what it received.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...beams import Beams, MethodOptions
from ...beams.table import METHODS
from ...errors import InputError, RunError
from ...shapes import Complexes
from ...training import Measurement, Trained
from ...training.halves import Expect, Half, Probe, Tell
from ...training.sounding import ENDS, End
from ..air import Air
from ..beam.measured_paths import MeasuredPaths
from ..beam.side import Order, Side
from ..beam.slots import References, Slots, taps_found
from ..messages import Pending, SlotsReport
from .frames import MOST_SLOTS
from .messages import (
    AirOrder,
    ProtocolError,
    Stream,
    pack_feedback,
    pack_order,
    parse_feedback,
    parse_order,
)

_BEAMS_TO_A_BLOCK = 8
# Fading makes the reference slots uneven too, and may do so at every try. A device's faults pass.
_TRIES, _TRIES_ON_DEVICES = 3, 10
_KNOWN_IN_A_SEARCH = 3


def _slot_rows(probe: Probe) -> Complexes:
    return probe.weights[:: probe.per_slot]


class Step:
    def __init__(self, number: int, probes: list[Probe], repeats: int, end: End) -> None:
        self.number, self._probes, self._repeats, self._end = number, probes, repeats, end
        self._counts = {
            at: repeats * sum(len(_slot_rows(probe)) for probe in probes if probe.heard_at == at)
            for at in ENDS
        }
        self.slots_ba, self.slots_ab = (n and References(n).total for n in self._counts.values())
        self.fresh_fading = any(probe.fresh_fading for probe in probes)
        self.rewrites = sum(probe.rewrites for probe in probes)
        self.period: int | None = None  # that it is planned in
        self.after_bytes = 0  # of A's stream, which B must have before this step
        self._tries = 0
        # Once this station has all that it is to receive.
        self.measured: list[Measurement | None] | None = None
        if not self._counts[end]:
            self.measured = [None] * len(probes)

    def weights(self, at: End, known: Complexes) -> Complexes:
        """This station's, in the slots that are received at `at`."""
        rows = np.concatenate([_slot_rows(probe) for probe in self._probes if probe.heard_at == at])
        return References(self._counts[at]).insert(np.repeat(rows, self._repeats, 0), known)

    def take(self, report: SlotsReport, side: Side, on_devices: bool) -> None:
        references, slots = References(self._counts[self._end]), Slots.of(report)
        taps, noise = slots[references.places].one_stream()
        found = taps_found(taps, np.nan_to_num(noise))
        powers = np.abs(taps) ** 2 @ found
        self._tries += 1
        # A device that lost part of the burst leaves a reference slot with no signal.
        is_whole = powers.min() > (0.25 if on_devices else 0.02) * powers.max()
        # An overflow may fall between two of them, and leaves a slot with no noise.
        is_whole &= not on_devices or report.noise.min() > 0
        if not is_whole and self._tries < (_TRIES_ON_DEVICES if on_devices else _TRIES):
            return
        slots = references.remove(slots, taps * found)
        self.measured, first = [], 0
        for probe in self._probes:
            part = slice(first, first + self._repeats * len(_slot_rows(probe)))
            own = probe.heard_at == self._end
            self.measured.append(
                slots[part].measurement(side.digital_rows(probe.weights), self._repeats)
                if own
                else None
            )
            first = part.stop if own else first


def _following(step: int) -> int:
    return step % 255 + 1


@dataclass(eq=False)
class _Runner:
    side: Side
    air: Air
    stream: Stream

    def _run(self, half: Half[Any], measure: Callable[[list[Probe]], Pending[Any]]) -> Pending[Any]:
        answer: Any = None
        while True:
            try:
                request = half.send(answer)
            except StopIteration as finished:
                return finished.value
            except np.linalg.LinAlgError as error:
                raise ProtocolError(f"the feedback has no solution: {error}") from None
            if isinstance(request, Tell):
                self.stream.write(message := pack_feedback(request.values))
                answer = None
            elif isinstance(request, Expect):
                message = yield from self.stream.read()
                if not request.fits(answer := parse_feedback(message)):
                    raise ProtocolError("the feedback is not what the training expects")
            else:
                answer, message = (yield from measure(request)), b""
            self.air.feedback_bytes += len(message)


class Leader(_Runner):
    """A's part: a beam.trainer.Performer. It numbers the beams, by which beacons name them."""

    def __init__(self, side: Side, air: Air, stream: Stream, last_step: int) -> None:
        super().__init__(side, air, stream)
        self.steps: deque[Step] = deque()  # that are not confirmed
        self.last_step = last_step
        self.known: list[Complexes] = []  # to try in a search
        self._options: MethodOptions | None = None
        self._numbers: dict[int, tuple[int, Beams]] = {}  # by id(), which holding the beams keeps
        self._blocks = dict.fromkeys(range(1, 256 // _BEAMS_TO_A_BLOCK))  # the stalest first

    def synchronise(self) -> Pending[None]:
        yield from ()

    def number(self, beams: Beams) -> int:
        """0 if B does not have them."""
        number = self._numbers.get(id(beams), (0,))[0]
        if number:
            block = number // _BEAMS_TO_A_BLOCK
            self._blocks[block] = self._blocks.pop(block)
        return number

    def load(self, beams: Beams) -> Pending[None]:
        """Has B hold its side of beams that A made up."""
        if not self.number(beams):
            yield from self.perform(Order("measure", self._options or MethodOptions(), 1, (beams,)))

    def perform(self, order: Order, paths: MeasuredPaths | None = None) -> Pending[Any]:
        lacking = [beams for beams in order.beams if not self.number(beams)]
        loads = {self._name([beams], self._fresh_block()): beams.rx for beams in lacking}
        first = self._fresh_block() if order.action in ("train", "refine") else 0
        numbers = [self.number(beams) for beams in order.beams]
        options = None if order.options == self._options else order.options
        step, self._options = _following(self.last_step), order.options
        self.stream.write(
            pack_order(AirOrder(order.action, order.repeats, step, first, numbers, options, loads))
        )
        own = np.array([beams.tx for beams in order.beams])
        half = self.side.half(order.action, order.options, own)
        result = yield from self._run(half, lambda probes: self._measure(probes, order.repeats))
        while self.steps or self.stream.unacknowledged:
            yield
        if isinstance(result, Trained):
            self._name([result.beams, *result.backups], first)
        if order.action == "measure":
            self.known = list(own[:_KNOWN_IN_A_SEARCH])
        return result

    def next_step(self, period: int, lead: int, room: int) -> Step | None:
        """The one to plan in this period. B needs its latency between two steps.

        It needs the order first, and the next beacon has `room` for that many bytes of the stream.
        """
        for step in self.steps:
            if step.period is None:
                if step.after_bytes > self.stream.acknowledged + room:
                    break
                step.period = period
                return step
            if period <= step.period + lead:
                break
        return None

    def confirm(self, done: int, through: int) -> None:
        """B has done that step, and worked through that period."""
        while (
            self.steps and (first := self.steps[0]).period is not None and first.period <= through
        ):
            if first.measured is not None and any(step.number == done for step in self.steps):
                self.steps.popleft()
                continue
            for step in self.steps:
                step.period = None

    def _measure(self, probes: list[Probe], repeats: int) -> Pending[Any]:
        self.last_step = _following(self.last_step)
        self.steps.append(step := Step(self.last_step, probes, repeats, "tx"))
        step.after_bytes = self.stream.acknowledged + len(self.stream.unacknowledged)
        if (slots := max(step.slots_ab, step.slots_ba)) > MOST_SLOTS:
            raise RunError(
                f"this training takes {slots:,} slots at once, and a period holds {MOST_SLOTS:,}; "
                "use fewer --repeats, another --method or --control ideal"
            )
        # With nothing to receive, this half can go on while the step is still to come.
        while step.slots_ba and step in self.steps:
            yield
        return step.measured

    def _fresh_block(self) -> int:
        block = next(iter(self._blocks))
        self._blocks[block] = self._blocks.pop(block)
        self._numbers = {
            key: named
            for key, named in self._numbers.items()
            if named[0] // _BEAMS_TO_A_BLOCK != block
        }
        return block * _BEAMS_TO_A_BLOCK

    def _name(self, found: list[Beams], first: int) -> int:
        for number, beams in enumerate(found[:_BEAMS_TO_A_BLOCK], first):
            self._numbers[id(beams)] = number, beams
        return first


class Follower(_Runner):
    """B's part: it takes A's orders in turn, and keeps its side of the beams by their numbers."""

    def __init__(self, side: Side, air: Air, stream: Stream, options: MethodOptions) -> None:
        super().__init__(side, air, stream)
        self.options, self._own_method = options, options.name
        self.beams: dict[int, Complexes] = {}
        self.known: list[Complexes] = []
        self.steps: deque[Step] = deque(maxlen=3)  # A may ask for one that is done again
        self.done = self._next_step = 0
        self.work = self._obey()

    def _obey(self) -> Pending[None]:
        while True:
            order = parse_order((yield from self.stream.read()), len(self.side.chains.send))
            self.options, self._next_step = order.options or self.options, order.first_step
            # A name may be that of a file of code, which only this station's operator may give.
            if (name := self.options.name) != self._own_method and name.lower() not in METHODS:
                raise RunError(f"station A trains with {name[:80]!r}; give station B that --method")
            self.beams |= {number % 256: row for number, row in order.loads.items()}
            if not set(order.beams) <= set(self.beams):
                raise ProtocolError("an order names beams that this station does not have")
            own = np.array([self.beams[number] for number in order.beams])
            if order.action in ("refine", "measure") and not len(own):
                raise ProtocolError("an order names no beams")
            try:
                half = self.side.half(order.action, self.options, own)
                found = yield from self._run(half, partial(self._measure, order))
            except InputError as error:
                raise ProtocolError(str(error)) from None
            if found is not None:
                self.beams |= dict(enumerate(found[:_BEAMS_TO_A_BLOCK], order.first_beam))
            if order.action == "measure":
                self.known = list(own[:_KNOWN_IN_A_SEARCH])

    def _measure(self, order: AirOrder, probes: list[Probe]) -> Pending[Any]:
        self.steps.append(step := Step(self._next_step, probes, order.repeats, "rx"))
        self._next_step = _following(step.number)
        while step.period is None or step.measured is None:
            yield
        self.done = step.number
        return step.measured
