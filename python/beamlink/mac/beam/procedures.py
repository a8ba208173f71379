"""Runs trainings and calibrations: station A orders one, and each station runs its own half.

The halves share only slots and messages. Station A repeats the grant for each step until both
stations have completed it, and only then goes on to the next.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...beams import Beams, MethodOptions, tracks
from ...beams.table import METHODS
from ...common.errors import RunError
from ...training.halves import Expect, Half, Probe, Tell
from ...training.measured_paths import MeasuredPaths
from ..grants import Grant, Kind
from ..messages import Pending, Ports
from ..setup import Setup
from ..status import Status
from ..timeline import Timeline
from ..transport.interface import Mailbox, Order, ProtocolError
from .pairs import Pairs
from .side import Side
from .steps import Step, measurements, steps_for

# The operator's requests for a training. Each may bring new method options.
Requests = deque[MethodOptions | None]


class _Procedures:
    def __init__(
        self,
        setup: Setup,
        side: Side,
        pairs: Pairs,
        mailbox: Mailbox,
        timeline: Timeline,
        ports: Ports,
    ) -> None:
        self._setup, self.side, self.pairs, self.mailbox = setup, side, pairs, mailbox
        self._timeline, self._ports = timeline, ports
        self.done = 0  # the number of the last step that this station has done
        self.paths = MeasuredPaths()
        self._steps: deque[Step] = deque(maxlen=2)  # station A may grant the last one again
        self._last_number = 0

    def step_for(self, grant: Grant) -> Step | None:
        wanted = grant.detail[0], grant.length // self._timeline.slot_samples
        matches = (s for s in self._steps if (s.number, s.counts.get(grant.direction)) == wanted)
        return next(matches, None)

    def _run(self, half: Half[Any], repeats: int) -> Pending[Any]:
        answer: Any = None
        while True:
            try:
                request = half.send(answer)
            except StopIteration as finished:
                return finished.value
            except np.linalg.LinAlgError as error:
                if not self._setup.stations.over_air:
                    raise
                raise ProtocolError(f"the feedback has no solution: {error}") from None
            if isinstance(request, Tell):
                self.mailbox.write(request.values)
                answer = None
            elif isinstance(request, Expect):
                answer = yield from self.mailbox.read()
                if isinstance(answer, Order) or not request.fits(answer):
                    raise ProtocolError("the feedback is not what the training expects")
            else:
                answer = yield from self._measure(request, repeats)

    def _measure(self, probes: list[Probe], repeats: int) -> Pending[Any]:
        steps = list(steps_for(probes, repeats, self.side.station, self._setup))
        for step in steps:
            step.number = self._last_number = self._last_number % 255 + 1
            self._steps.append(step)
            yield from self._await(step, probes if step is steps[0] else [])
            self.done = step.number
        measured = measurements(probes, repeats, self.side, steps)
        for probe, own in zip(probes, measured, strict=True):
            if own and probe.swept and len(probe.swept[1]) == len(own.taps):
                self.paths.add(*probe.swept, own)
        return measured

    def _await(self, step: Step, probes: list[Probe]) -> Pending[None]:
        while not step.is_done:
            yield


class Leader(_Procedures):
    """Station A's part in a procedure. `wait` is the silence needed before the next step."""

    wait = 0
    _step: Step | None = None
    _granted_in: int | None = None  # the period
    _status: Status | None = None

    def perform(self, order: Order, loaded: Beams | None = None) -> Pending[Any]:
        """Runs A's half and returns its result, once B has all that it needs to finish its own."""
        self.paths = MeasuredPaths()
        self.mailbox.write(order._replace(first_step=self._last_number % 255 + 1))
        result = yield from self._run(self.side.half(order, loaded), order.repeats)
        while not self.mailbox.is_delivered:
            yield
        return result

    def grants(self, peer: int, period: int, control: tuple[int, ...]) -> Iterator[Grant]:
        """Yields the grants for the waiting step, if B will have received its order by then."""
        if (step := self._step) and self._granted_in is None and self.mailbox.fits_next_frame:
            self._granted_in, length = period, self._timeline.slot_samples
            for direction, count in step.counts.items():
                yield Grant(peer, direction, Kind.SLOTS, control, 0, count * length, (step.number,))

    def take_status(self, status: Status) -> None:
        self._status = status

    def _await(self, step: Step, probes: list[Probe]) -> Pending[None]:
        schedule, stations = self._setup.schedule, self._setup.stations
        rewrites = sum(probe.rewrites for probe in probes) * stations.rewrites_beams
        self.wait += rewrites * schedule.rewrite_samples
        if any(probe.fresh_fading for probe in probes):
            self.wait += schedule.sounding_gap_samples or 0
            self.wait += -(self._timeline.time + self.wait) % (schedule.align_samples or 1)
        self._step, self._granted_in = step, None
        while True:
            yield
            status = self._status
            if status and self._granted_in is not None and status.through >= self._granted_in:
                if status.step == step.number and step.is_done:
                    self._step = None
                    return
                self._granted_in = None


class Follower(_Procedures):
    """Station B's part in a procedure: it carries out A's orders, and stores its own weights."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._work = self._run_orders()

    def work(self) -> None:
        """Advances the procedure as far as the slots and messages received so far allow."""
        next(self._work)

    def step_for(self, grant: Grant) -> Step | None:
        self.work()
        return super().step_for(grant)

    def _run_orders(self) -> Pending[None]:
        setup = self._setup
        while True:
            if not isinstance(order := (yield from self.mailbox.read()), Order):
                raise ProtocolError("feedback has come in place of an order")
            # A method's name may be a file of code, which only this station's operator may choose.
            name = order.options.name
            if name != setup.stations.options.name and name.lower() not in METHODS:
                raise RunError(
                    f"station A trains with {name[:80]!r}; give station B the same --method"
                )
            self._last_number, self.paths = order.first_step - 1, MeasuredPaths()
            found = yield from self._run(self.side.half(order), order.repeats)
            if found is None:
                continue
            self.pairs.weights |= dict(enumerate(found.weights, order.first_pair))
            self.pairs.is_tracking = tracks(order.options) and order.action == "train"
            time = self._timeline.time
            if not setup.stations.over_air:
                self._timeline.feedback_bytes += found.feedback_bytes
            if found.channel and found.found_path:
                self.paths.add_channel(found.channel[0])
                matrices, delays = found.channel
                self._ports.event("sounded", time=time, matrices=matrices, delays=delays)
            self._ports.event(
                "trained_b", time=time, rx_weights=found.weights[0], **self.paths.fields()
            )
