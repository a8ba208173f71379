"""Station A's MAC. It owns the link's clock and the schedule, and manages the beams."""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...beams import Beams, MethodOptions
from ...errors import RunError
from ...phy.control_modem import Reception, frame_symbols
from ...shapes import Reals
from ..air import Air
from ..beam.manager import BeamManager, Requests, ask_for_training
from ..beam.trainer import Trainer
from ..messages import Command, FramesReport, SlotsReport, Waiting
from ..sender import Flight
from ..sync.clocks import followed_peak
from . import frames
from .frames import MOST_ADVANCE, ControlFrame, Flag, Needs, Period, Schedule
from .messages import ProtocolError
from .periods import Layout
from .procedures import Leader, Step
from .scheduler import SPARE_BYTES, Demand, Scheduler
from .search import FAINT_DB
from .station import Station

_MISSES_TO_A_SEARCH = 2
_CLOSING_BEACONS = 3
_LONG_ANSWER_BYTES = 200
_STEADY_PERIODS, _SEARCHES_PAST_THE_END = 16, 48


@dataclass(eq=False)
class _Planned:
    number: int
    start: int
    period: Period
    layout: Layout
    paced: int = 0  # of its idle time, what the traffic's pace left
    frames: tuple[int, int] = (0, 0)
    data: Beams | None = None
    control: Beams | None = None
    step: Step | None = None


class Initiator(Station):
    end = "tx"

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._scheduler = Scheduler(self._grid, Air(self._frame, self.air.schedule))
        self._planned: deque[_Planned] = deque()  # from the one that is being commanded
        self._allocated_back: deque[tuple[int, int]] = deque(maxlen=16)  # periods and frames
        self._requests: Requests = deque()
        self._leader = Leader(self._side, self.air, self._stream, 0)
        self._advance, self._followed = 0.0, self._beam.weights
        self._closing = False
        self._steady_periods = self._search_periods = 0
        self._next_number = self._met_at = self._last_sent = self._arrived_back = 0
        self._begin_session(self._stations.options)

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        ask_for_training(self._requests, options)

    def note_new_gain(self) -> None:
        self._beams.note_new_gain()

    def resume(self) -> None:
        super().resume()
        self._planned.clear()

    def run(self) -> Waiting[None]:
        """Ends when both stations have finished. Raises RunError when it gives up."""
        air, closings = self.air, 0
        yield from self._radio.start()
        for timeline in (air, self._scheduler.ahead):
            timeline.idle_until(self._radio.free_time)
        self._origin = air.time
        for _ in range(self._grid.lead + 2):
            self._plan(1)
        while closings < _CLOSING_BEACONS and not self._has_lingered:
            now = self._planned[0]
            yield from self._command(now)
            yield from self._radio.settle(now.layout.beacon)
            self._account(now.period, now.layout.beacon)
            self._check_patience()
            length = yield from self._fill_queue()
            self._keep_beams()
            self._plan(length)
            self._send_beacon(now)
            air.time, closings = now.layout.end, closings + self._closing
            self._planned.popleft()
        self._radio.leave()
        if self.sender.sent and not self.sender.delivered:
            raise self._beams.given_up(self.sender)

    def _begin_session(self, options: MethodOptions) -> None:
        self._leader = Leader(self._side, self.air, self._stream, self._leader.last_step)
        parts = self._stations, self._frame, None, self._radios
        trainer = Trainer(self.air, self._ports, self._leader, *parts)
        trainer.use(options)
        self._beams = BeamManager(trainer, self.sender, self._requests, self._leader.load)
        self._needs, self._answered = Needs(0, 0, 0, 1, 0), -1
        self._far_backlog = self._far_burst = self._answer_bytes = 0
        self._granted = [-1, -1]  # the last periods with room for a long message
        self._control_beams: Beams | None = None
        self._distrusted: Beams | None = None
        self._idle_at_start = self._idle_at_aim = 0
        self._carried = False  # since the last pause
        self._closing = False
        for planned in self._planned:
            planned.data = planned.control = planned.step = None

    def _meet(self, session: int) -> None:
        if self._persistent and self.link_up_time is None and not self._far_session:
            # How long the far station took to start says nothing of the link.
            self._scheduler.ahead.idle_samples += self.air.busy_samples
            self.air.idle_samples = self._origin = self.air.time
            self.air.samples = self.control_samples = self.air.traffic_samples = 0
        super()._meet(session)
        self._met_at = self.air.time
        self._begin_session(self._beams.trainer.stations.options)

    def _check_patience(self) -> None:
        if self._persistent:
            return
        if self.sender.has_stalled:
            raise self._beams.given_up(self.sender)
        # Contact that comes and goes, and never lasts, is no link either.
        self._steady_periods = 0 if self._is_searching else self._steady_periods + 1
        self._search_periods += self._is_searching
        if self._steady_periods > _STEADY_PERIODS:
            self._search_periods = 0
        if self.air.busy_samples - self._heard_at > self._patience:
            raise RunError(
                f"gave up after {self._misses} beacons with no response: {self.why_silent}"
            )
        most = 4 * self.air.schedule.patience + 8 * self._grid.longest // self._grid.search_length
        if self._search_periods > (min(most, _SEARCHES_PAST_THE_END) if self.air.is_over else most):
            cause = "as when the channel changes within one"
            if self.control_sinr_db < FAINT_DB:
                cause = f"as their SINR is {self.control_sinr_db:.0f} dB before the beams are found"
            raise RunError(
                f"gave up after {self._search_periods} beacons of a search: too few control "
                f"frames arrive, {cause}"
            )

    # The period that is next on the air.

    def _command(self, now: _Planned) -> Waiting[None]:
        period, layout, air = now.period, now.layout, self.air
        air.idle_until(now.start + now.paced)
        yield from self._radio.settle(layout.data_ab)
        if now.control:
            self._beam.keep(now.control.tx)
        elif period.searching and self._is_searching:
            self._beam.search(now.start, self._leader.known)
        known = self._beam.weights
        if now.data:
            yield from self._fill_queue(period.data_ab, layout.data_ab)
            self._last_sent = self._send_data(
                now.number, layout.data_ab, period.data_ab, now.data.tx, now.data
            )
        if now.step and period.slots_ab:
            self._send_slots(now.step, layout.slots_ab, known)
        if now.step and period.slots_ba:
            then = partial(self._take_slots, now.step, now.number)
            self._receive_slots(now.step, layout.slots_ba, known, then)
        if now.data:
            self._receive_data(now.number, layout.data_ba, period.data_ba, now.data.tx)
        self._finish_reception(now.number, layout.response - self._grid.gap)
        late, then = period.slack * period.searching, partial(self._take_response, now, known)
        self._receive_control(layout.response, period.response_bytes, period.spread, late, then)

    def _take_slots(self, step: Step, number: int, report: SlotsReport) -> None:
        if step.period == number:
            step.take(report, self._side, self._radios.on_devices)

    def _take_frames(self, number: int, time: int, command: Command, report: FramesReport) -> None:
        super()._take_frames(number, time, command, report)
        self._arrived_back += len(report.received)

    def _send_beacon(self, now: _Planned) -> None:
        first, second, end = self._planned[-2], self._planned[-1], now.layout.end
        sinr = frames.sinr_code(self.sender.rates.sinr_db if self.sender.rates else np.nan)
        own = Schedule(end, first.start - end, self._advance, sinr, (first.period, second.period))
        size, spread = now.period.beacon_bytes, now.period.spread
        self._send_control(now.number, now.layout.beacon, own, size, spread, self._closing)

    def _is_fresh(self, frame: ControlFrame, number: int | None) -> bool:
        return frame.status.period == number and frame.status.far_session == self._session

    def _take_response(
        self, then: _Planned, weights: Any, window: Command, reception: Reception | None
    ) -> None:
        if self._closing and reception is None:
            return
        frame = self._checked(reception, then.number)
        if frame is None:
            self._note_miss()
            self._scheduler.missed()
            if self._joined and not self.is_linked:
                self._distrusted, self._control_beams = (
                    self._control_beams or self._distrusted,
                    None,
                )
            return
        assert reception and isinstance(frame.own, Needs)
        status, needs = frame.status, frame.own
        if self._is_searching:
            self._beam.keep(weights, reception.sinr_db)
        if status.session != self._far_session:
            self._meet(status.session)
            self._join(status)
        self._note_contact()
        self._scheduler.heard(
            float(np.fmin(reception.sinr_db, frames.sinr_of(status.control_sinr)))
        )
        self._correct_advance(
            reception, needs.advance, weights is self._followed and not then.period.searching
        )
        self._followed = weights
        if not status.flags & Flag.JOINED:
            return
        if (status.flags ^ self._far_flags) & Flag.GAIN:
            self.note_new_gain()
        far_frames = self.far_frames
        self._acknowledge(frame)
        self._needs, self._answered, self._far_burst = (
            needs,
            then.number,
            self.far_frames - far_frames,
        )
        self._far_backlog = self._stream.awaited(status.stream_offset, needs.stream_backlog)
        self._leader.confirm(needs.step, status.period - status.behind)
        self._closing = self._both_finished and bool(status.flags & Flag.CLOSING)
        if self._far_burst and then.data:
            share = min(self._far_burst / self.air.schedule.run_frames, 1)
            arrived = min(self._arrived_back, self._far_burst)
            self._note_burst(self._far_burst, arrived, share, self._uses(then.data))
        self._arrived_back = 0

    def _correct_advance(self, reception: Reception, used: float, follow: bool) -> None:
        assert reception.taps is not None
        peak, _ = followed_peak(reception.taps, self._grid.guard, follow, False)
        wanted = float(np.clip(used + peak - self._grid.guard, -MOST_ADVANCE, MOST_ADVANCE))
        small = abs(wanted - self._advance) < 0.2
        self._advance += (0.5 if small else 1) * (wanted - self._advance)

    def _note_sinrs(self, sinrs_db: Reals, room: int) -> None:
        self._scheduler.note_sinrs(sinrs_db, room)

    def _uses(self, beams: Any) -> bool:
        return self._beams.uses(beams)

    def _observe(self, flight: Flight, arrived: int, same_beams: bool) -> None:
        self._note_burst(flight.command.count, arrived, flight.share, same_beams)

    def _note_burst(self, count: int, arrived: int, share: float, same_beams: bool) -> None:
        if 2 * arrived < count:
            self._scheduler.hurry()
        if same_beams:
            self._beams.observe(count, arrived, share)
            self._distrusted = None if arrived else self._distrusted

    # The period that is planned next.

    @property
    def _is_searching(self) -> bool:
        return not self._joined or self._misses >= _MISSES_TO_A_SEARCH

    @property
    def _frames_planned(self) -> int:
        forward = self.sender.sent + sum(planned.frames[0] for planned in self._later)
        back = self.far_frames + sum(
            n for number, n in self._allocated_back if number > self._answered
        )
        return max(forward, back)

    @property
    def _later(self) -> list[_Planned]:
        return list(self._planned)[1:]

    @property
    def _pauses(self) -> bool:
        """Paced traffic has nothing to offer yet."""
        ahead = self._scheduler.ahead
        return self._carried and ahead.paced_time(self._frames_planned) > ahead.time

    def _keep_beams(self) -> None:
        beams, air = self._beams, self.air
        if self._is_searching or self._both_finished:
            return
        if not beams.is_working:
            # Beams are best measured after a pause, and not before it.
            if self._pauses or self._scheduler.ahead.idle_samples > air.idle_samples:
                return
            self._idle_at_start = air.idle_samples
        try:
            fresh = beams.step()
        except ProtocolError:
            self._renew()
            return
        if fresh:
            self._idle_at_aim = self._idle_at_start
        rates, aim = self.sender.rates, beams.aim
        is_worse = rates and rates.sinr_db <= min(self._scheduler.level_db, 0)
        if aim and aim.beams is not self._distrusted and not is_worse:
            self._control_beams = aim.beams

    def _plan(self, length: int) -> None:
        ahead, number = self._scheduler.ahead, self._next_number
        planned = _Planned(number, ahead.time, self._grid.search, Layout(*[0] * 7))
        if not self._is_searching:
            self._fill(planned, length)
        planned.layout = self._grid.lay_out(planned.start, planned.period)
        ahead.time = planned.layout.end
        self._planned.append(planned)
        self._next_number += 1

    def _fill(self, planned: _Planned, length: int) -> None:
        grid, air, scheduler, leader = self._grid, self.air, self._scheduler, self._leader
        number, aim, backlog = planned.number, self._beams.aim, len(self._stream.unacknowledged)
        if self._pauses and not self._beams.is_working and not self._misses:
            planned.paced = scheduler.idle_for_pace(
                self._frames_planned, planned.start - self._met_at
            )
            scheduler.ahead.idle_until(planned.start + planned.paced)
        self._carried = self._pauses or (self._carried and not planned.paced)
        period = Period(planned.paced, slack=math.ceil(max(self._advance, 0)) + grid.guard)

        room = self._planned[0].period.beacon_bytes - frames.BEACON_BYTES
        planned.step = step = leader.next_step(number, grid.lead, room)
        if step:
            wait = (air.schedule.sounding_gap_samples or 0) * step.fresh_fading
            period = period._replace(slots_ab=step.slots_ab, slots_ba=step.slots_ba)
            period = period._replace(
                idle=min(period.idle + wait, frames.MOST_IDLE), step=step.number
            )
            air.slots += step.slots_ab + step.slots_ba
            air.traffic_samples -= wait + grid.gap + (step.slots_ab + step.slots_ba) * grid.slot
            air.owe_rewrites(step.rewrites * self._stations.rewrites_beams)
        if owed := air.take_rewrite_samples():
            period = period._replace(idle=min(period.idle + owed, frames.MOST_IDLE))
            air.traffic_samples -= owed
        if self._control_beams:
            planned.control = self._control_beams
            period = period._replace(control_beam=leader.number(planned.control))

        demands = [Demand(), Demand()]
        is_stale = scheduler.ahead.idle_samples - self._idle_at_aim > grid.longest
        if aim and not is_stale and not self._pauses:
            planned.data, demands = aim.beams, self._demands(length)
            period = period._replace(data_beam=leader.number(aim.beams))
        coming = sum(later.period.response_bytes - frames.RESPONSE_BYTES for later in self._later)
        if number == self._granted[0] + 1 + grid.lead:
            # B answers a long message with another, and asking for room would take two periods.
            demands[1] = demands[1]._replace(stream_bytes=self._answer_bytes)
        for way, waiting in enumerate((backlog, self._far_backlog - coming)):
            # One grant at a time, until its outcome is known.
            if waiting > SPARE_BYTES and self._answered > self._granted[way] + grid.lead - 2 * way:
                demands[way], self._granted[way] = (
                    demands[way]._replace(stream_bytes=waiting),
                    number,
                )
                air.traffic_samples -= frame_symbols(min(waiting, frames.MOST_BYTES), 1)
                if way == 0:
                    self._answer_bytes = min(waiting, _LONG_ANSWER_BYTES)
        if self._frame.harq:
            # Each frame that is on its way may add a byte to the feedback.
            ack = self._arrived.block_ack()
            sizes = len(ack.runs) + len(ack.missing), self._far_ack_bytes
            for way, size in enumerate(sizes):
                more = min(demands[1 - way].frames, demands[1 - way].most) // 2
                demands[way] = demands[way]._replace(ack_bytes=size + more)
        scheduler.note_traffic(self.sender.sent + self.far_frames)
        planned.period, counts = scheduler.fill(period, (demands[0], demands[1]))
        planned.frames = counts[0], counts[1]
        self._allocated_back.append((number, counts[1]))
        self._carried |= any(counts)

    def _demands(self, length: int) -> list[Demand]:
        """Open-ended traffic is taken to go on as it was; a file's end is known."""
        needs, open_back = self._needs, bool(self._far_flags & Flag.OPEN_ENDED)
        forward = -sum(planned.frames[0] for planned in self._later)
        back = -sum(count for number, count in self._allocated_back if number > self._answered)
        # What waits may well fit into the last frame of as many as before: TCP's acknowledgements do.
        forward = self.sender.wanted + (
            max(self._last_sent - 1, 0) if self.sender.is_open_ended else forward
        )
        back = needs.frames + (max(self._far_burst - 1, 0) if open_back else back)
        return [
            Demand(max(forward, 0), length, self._most_frames(length), self.sender.is_open_ended),
            Demand(
                max(back, 0), needs.frame_length, self._most_frames(needs.frame_length), open_back
            ),
        ]
