"""Station A's end of air control: it sizes the control frames, and announces the periods."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from ... import _native
from ...common.shapes import Complexes
from ...phy.control_modem import SPREADS, Reception
from .. import tuning
from ..grants import MAX_PAIRS_IN_GRANT, SEARCH_PAIR, Grant, Period
from ..messages import Command, Ports, Waiting
from ..setup import Setup
from ..station import State
from ..status import Status
from . import frames
from .air import AirTransport, announced
from .frames import BEACON_BYTES, MAX_ADVANCE, MAX_IDLE, RESPONSE_BYTES, Announced, ControlFrame
from .grid import control_grants
from .interface import BeamPlan, PlanningTransport

_ORDER_BYTES = 12  # so that a training can begin in any period
# The extra bytes that an announcement may need for streams, and for waits while other users
# transmit.
_STREAM_BYTES, _WAIT_BYTES = 32, 40
# The gain of each spreading factor over unspread BPSK. QPSK loses an extra 1 dB, as its phase is
# harder to track.
_GAINS_DB = {spread: 10 * math.log10(spread) if spread else -4.0 for spread in SPREADS}


class Initiator(AirTransport, PlanningTransport):
    station_name = "a"

    def __init__(self, setup: Setup, ports: Ports, shared: "Initiator | None" = None) -> None:
        super().__init__(setup, ports, shared)
        self._planned: deque[Period] = deque()  # from the one that is on the air
        self._grants: deque[Grant] = deque()  # of that one, which are still to be served
        self._sinrs_db: deque[float] = deque([-math.inf], maxlen=tuning.FORECAST_MEMORY // 2)
        self._advance, self._met_at = 0.0, 0
        self._followed: tuple[int, ...] | None = None  # the pairs of the last response
        self._beams: tuple[int, ...] = (SEARCH_PAIR,)  # those of the newest period
        self._rooms, self._far_bytes = [0, 0], 0
        self._control: Sequence[Grant] = ()

    @property
    def longest_pause(self) -> int:  # type: ignore[override]
        """The longest pause that B's clock can bridge, a few times as long as it has tracked A."""
        known_for = self.timeline.time - self._met_at
        return min(max(4 * known_for, self._setup.longest_period), MAX_IDLE // 2)

    @property
    def _beacon_bytes(self) -> int:
        rank = self.station.peer.rank
        streams = _STREAM_BYTES * bool(rank and rank.needs_room)
        return BEACON_BYTES + streams + _WAIT_BYTES * (self._setup.address > 0)

    @property
    def slack(self) -> int:
        return math.ceil(max(self._advance, 0) / 16) * 16 + self._grid.guard

    def start(self) -> Waiting[None]:
        yield from super().start()
        self.timeline.idle_until(self.radio.free_time)

    def resume(self) -> None:
        super().resume()
        self._planned.clear()
        self._grants.clear()

    def control_grants(self, plan: BeamPlan) -> list[Grant]:
        """Returns the response and beacon grants, with the least spreading that the SINR allows."""
        if plan.control != self._beams:
            was_wide, self._beams = self._beams == (SEARCH_PAIR,), plan.control
            if was_wide:
                expected_db = plan.control_sinr_db - tuning.CONTROL_MODEM_LOSS_DB
                self._sinrs_db = deque([expected_db] * 4, self._sinrs_db.maxlen)
        # Use the lower quartile: losing a frame to a fade costs less than spreading them all.
        level_db = sorted(self._sinrs_db)[len(self._sinrs_db) // 4]
        peer = self.station.peer
        enough = (
            n for n, gain_db in _GAINS_DB.items() if level_db + gain_db >= tuning.CONTROL_SINR_DB
        )
        spread = next(enough, SPREADS[-1])
        spare = tuning.TRAINING_CONTROL_BYTES if plan.is_training else _ORDER_BYTES
        own_bytes = 2 * len(peer.receiver.arq.block_ack().runs) + len(self._stream.unacknowledged)
        # Change a size seldom, as B assumes the last one when it misses an announcement.
        for way, needed in enumerate((self._far_bytes, own_bytes)):
            needed = max(needed, spare // (spread or 1))
            if not needed <= self._rooms[way] <= 2 * needed + 16:
                self._rooms[way] = needed + needed // 2 * (needed > spare)
        sizes = (
            min(base + room, frames.max_bytes(spread))
            for base, room in zip(
                (RESPONSE_BYTES + MAX_PAIRS_IN_GRANT, self._beacon_bytes), self._rooms, strict=True
            )
        )
        self._control = control_grants(plan.peer, plan.control, next(sizes), next(sizes), spread)
        return list(self._control)

    def overhead(self, grants: Sequence[Grant], data_grants: int) -> int:
        if not any(grant.is_control for grant in grants):
            grants = [*grants, *self._control]
        return self._grid.samples(grants, self.slack) + data_grants * self._grid.gap

    def lay_out(
        self, number: int, start: int, idle: int, paused: int, grants: Sequence[Grant]
    ) -> Period:
        period = Announced(min(idle, MAX_IDLE), self.slack, False, tuple(grants))
        return self._grid.lay_out(number, start, period, paused)

    def search_period(self, number: int, start: int, idle: int, paused: int) -> Period:
        return self._grid.search(number, start, idle, paused)

    def announce(self, period: Period) -> None:
        self._planned.append(period)

    def next_grant(self) -> Waiting[tuple[Period, Grant]]:
        if not self._grants:
            if len(self._planned) > self.lead + 1:
                self._planned.popleft()
            self._grants += self._planned[0].grants
        period, grant = self._planned[0], self._grants.popleft()
        is_incoming = grant.direction == "reverse"
        yield from self.radio.settle(grant.start - self._grid.guard * is_incoming)
        if grant is period.grants[0] and period.is_search and self.station.state is State.SEARCHING:
            self._beam.search(grant.start)
        self._enter(period, grant)
        self.note_room(period.grants[-1])
        return period, grant

    def note_room(self, beacon: Grant) -> None:
        """Sets how many bytes of this period's beacon are free for an order."""
        usual = min(self._beacon_bytes, beacon.detail[0])
        self._stream.next_room = beacon.detail[0] - usual + 16

    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None:
        """Transmits the beacon, which repeats the previous announcement if there is room."""
        for periods in (list(self._planned)[-2:], [self._planned[-1]]):
            frame = ControlFrame(status, self._advance, end=period.end)
            frame.ahead, frame.periods = (
                periods[0].start - period.end,
                list(map(announced, periods)),
            )
            spare = grant.detail[0] - len(frames.pack(frame, 0, 0))
            if spare >= min(len(self._stream.unacknowledged), 32):
                break
        if not period.is_search:
            self._beam.last = weights
        self._transmit_frame(grant, frame, weights)

    def receive_status(self, period: Period, grant: Grant, weights: Complexes) -> None:
        then = partial(self._take_response, period, grant, weights)
        self._receive_frame(grant, weights, period.slack * period.is_search, then)

    def _take_response(
        self, period: Period, grant: Grant, weights: Complexes, _: Command, got: Reception | None
    ) -> None:
        station = self.station
        if got is None and station.state is State.CLOSING:
            return
        due = period.number, station.session
        frame = self._checked(got, lambda its: (its.status.period, its.status.far_session) == due)
        if frame is None or got is None:
            station.take_status(None)
            return
        status, level_db = frame.status, float(np.fmin(got.sinr_db, frame.status.control_sinr_db))
        if station.state is State.SEARCHING:
            self._beam.keep(weights, got.sinr_db)
            self._sinrs_db.clear()
            self._beams = grant.beams
        if status.session != station.peer.session:
            self._met_at = self.timeline.time
        if (grant.beams == (SEARCH_PAIR,)) == (self._beams == (SEARCH_PAIR,)):
            self._sinrs_db.append(level_db)
        self._correct_advance(
            got, frame.advance, grant.beams == self._followed and not period.is_search
        )
        self._followed = grant.beams
        self._deliver(frame)
        if grant.beams == (SEARCH_PAIR,):
            self.wide_sinr_db = station.sender.forecast.default_db = level_db
        ack_bytes = len(status.ack.runs) * (2 if status.ack.is_cut else 1) + 16 * status.ack.is_cut
        self._far_bytes = ack_bytes + self._stream.awaited(frame.mail)

    def _correct_advance(self, reception: Reception, used: float, follow: bool) -> None:
        assert reception.taps is not None
        peak, _ = _native.followed_peak(reception.taps, self._grid.guard, follow, False)
        wanted = min(max(used + peak - self._grid.guard, -MAX_ADVANCE), MAX_ADVANCE)
        is_small = abs(wanted - self._advance) < 0.2
        self._advance += (0.5 if is_small else 1) * (wanted - self._advance)
