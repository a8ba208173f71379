"""An access point's end of air control: one radio and one schedule, shared between its users."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.shapes import Complexes
from ...phy.control_modem import Reception, frame_symbols
from ..grants import SEARCH_PAIR, Grant, Kind, Period
from ..messages import Command, Ports, Waiting
from ..setup import Setup
from ..station import State
from ..status import Status
from . import joining
from .frames import MAX_ADVANCE, MAX_IDLE, Announced, ControlFrame
from .grid import Grid
from .initiator import Initiator
from .interface import RAISE_SIGNAL, BeamPlan, Planning
from .joining import INVITATION_BYTES, REQUEST_BYTES, SPREAD, Invitation, Welcome

_CONTROL_ORDER = {Kind.RESPONSE: 1, Kind.REQUEST: 2, Kind.INVITATION: 3, Kind.BEACON: 4}
# Each time that a user repeats its request without having answered, its control frames get this
# much more margin.
_RETRY_DB = 6


class UserInitiator(Initiator):
    """Station A's transport toward one user, which announces only that user's grants."""

    def __init__(self, setup: Setup, ports: Ports, shared: Initiator | None) -> None:
        super().__init__(setup, ports, shared)
        self._planned = deque(maxlen=2)
        self.has_answered, self.welcomes = False, 0  # since its request
        self.has_asked, self._unanswered_requests = False, 0

    @property
    def why_silent(self) -> str:  # type: ignore[override]
        if self.counts["mismatched"] or self.has_asked:
            return super().why_silent
        if self.timeline.is_over:
            return (
                f"it had not asked to join by the time of --stop; raise --stop, or {RAISE_SIGNAL}"
            )
        return f"it has not asked to join; check that it is running, or {RAISE_SIGNAL}"

    def announce(self, period: Period) -> None:
        if self._planned and self._planned[-1].number != period.number - 1:
            self._planned.clear()
        start = self._planned[-1].end if self._planned else period.start
        self._planned.append(self._grid.view(period, self._setup.address, start))

    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None:
        if self._planned[-1].number == period.number + 1 + self.lead:
            own = replace(period, end=grant.start + grant.length)
            super().transmit_status(own, grant, status, weights)

    def welcome(self, after: int) -> Welcome | None:
        """Returns a welcome to the first beacon that the user can still be ready for, if any."""
        beacons = (period.grants[-1] for period in self._planned)
        timely = after + 1.001 * self._setup.latency + 4 * self._grid.gap
        if not (beacon := next((grant for grant in beacons if grant.start > timely), None)):
            return None
        if beacon.start - after >= 2**32:
            return None
        # No response could come before the first welcome, so none has been missed.
        if not self.welcomes:
            self.station.admit()
        self.welcomes += 1
        size, spread = beacon.detail
        return Welcome(self._setup.address, spread, size, beacon.start - after)

    def joining_weights(self, time: int) -> Complexes:
        return self._beam.search(time)

    def invite(self, grant: Grant, invitation: Invitation, weights: Complexes) -> None:
        payload = joining.pack_invitation(invitation, self._setup.control.link_id)
        self._transmit_bytes(grant.start, payload, SPREAD, weights)

    def receive_request(
        self, grant: Grant, weights: Complexes, ends: Mapping[int, "UserInitiator"]
    ) -> None:
        def take(_: Command, got: Reception | None) -> None:
            if not (got and (request := self._parsed(got, joining.parse_request))):
                return
            if request.user in ends:
                ends[request.user]._admit(request, got, weights)

        frame = grant._replace(length=frame_symbols(*grant.detail))
        self._receive_frame(frame, weights, MAX_ADVANCE, take)

    def _admit(self, request: joining.Request, got: Reception, weights: Complexes) -> None:
        if request.digest != self._digest:
            self.counts["mismatched"] += 1
        elif self.station.state is State.SEARCHING:
            self._beam.keep(weights, got.sinr_db)
            self._sinrs_db.clear()
            # Use the SINR that the user reports, as its request may have collided with others.
            self._sinrs_db.append(
                np.nan_to_num(request.sinr_db) - _RETRY_DB * self._unanswered_requests
            )
            self._beams, self._followed, self.has_answered = (SEARCH_PAIR,), None, False
            self.welcomes, self.has_asked, self._control_sinr_db = 0, True, got.sinr_db
            self._correct_advance(got, 0, False)
            self.station.admit(is_progress=not self._unanswered_requests)
            self._unanswered_requests += 1

    def _deliver(self, frame: ControlFrame) -> None:
        self.has_answered, self._unanswered_requests = True, 0
        super()._deliver(frame)


class SharedAir(Planning):
    """The scheduler's transport at an access point. `missing` lists the users to invite next."""

    def __init__(self, setups: Sequence[Setup], ports: Sequence[Ports]) -> None:
        first = UserInitiator(setups[0], ports[0], None)
        others = map(partial(UserInitiator, shared=first), setups[1:], ports[1:])
        self.ends = dict(zip((s.address for s in setups), (first, *others), strict=True))
        self.timeline, self.pipeline, self.radio = first.timeline, first.pipeline, first.radio
        self.lead, self.shortest, self.search_samples = first.lead, first.shortest, joining.WINDOW
        self.missing: list[int] = []
        self._grid, self._planned = Grid(setups[0]), deque[Period]()
        self._grants: deque[Grant] = (
            deque()
        )  # of the period on the air, that are still to be served

    @property
    def longest_pause(self) -> int:  # type: ignore[override]
        return min((end.longest_pause for end in self._present), default=MAX_IDLE // 2)

    @property
    def _present(self) -> list[UserInitiator]:
        away = State.SEARCHING, State.CLOSED
        return [end for end in self.ends.values() if end.station.state not in away]

    @property
    def _slack(self) -> int:
        return min(max((end.slack for end in self._present), default=0), MAX_ADVANCE)

    @property
    def _welcomed(self) -> list[UserInitiator]:
        return [end for end in self._present if not end.has_answered]

    def control_grants(self, plan: BeamPlan) -> list[Grant]:
        return self.ends[plan.peer].control_grants(plan)

    def overhead(self, grants: Sequence[Grant], data_grants: int) -> int:
        grants = [*grants, *self._joining_grants()]
        return self._grid.samples(grants, self._slack) + data_grants * self._grid.gap

    def lay_out(
        self, number: int, start: int, idle: int, paused: int, grants: Sequence[Grant]
    ) -> Period:
        """Lays out a period with the responses together and the beacons together.

        The radio then turns around only twice. Requests and beacons come one latency after the last
        period, so that each user has acted on its invitation or beacon by then.
        """
        joins = self._joining_grants()
        grants = sorted([*grants, *joins], key=lambda g: _CONTROL_ORDER.get(g.kind, 0))
        announced = Announced(min(idle, MAX_IDLE), self._slack, False, tuple(grants))
        period = self._grid.lay_out(number, start, announced, paused)
        first = next(
            g for g in period.grants if g.kind in (Kind.REQUEST, Kind.INVITATION, Kind.BEACON)
        )
        early = start + self.shortest + 4 * self._grid.gap - first.start
        if early > 0 and (self.shortest or joins):
            later = announced._replace(idle=period.idle + early)
            return self._grid.lay_out(number, start, later, paused)
        return period

    def announce(self, period: Period) -> None:
        self._planned.append(period)
        for grant in period.grants:
            if grant.kind == Kind.BEACON:
                self.ends[grant.peer].announce(period)

    def next_grants(self) -> Waiting[tuple[Period, list[Grant]]]:
        """Returns the next burst's grants, of which there are several under SDMA."""
        if not self._grants:
            if len(self._planned) > self.lead + 1:
                self._planned.popleft()
            self._grants += self._planned[0].grants
            self.timeline.count(self._planned[0])
            for beacon in (grant for grant in self._grants if grant.kind == Kind.BEACON):
                self.ends[beacon.peer].note_room(beacon)
        period, grants = self._planned[0], [self._grants.popleft()]
        while self._grants and self._grants[0].is_shared:
            grants.append(self._grants.popleft())
        is_incoming = grants[0].direction == "reverse"
        yield from self.radio.settle(grants[0].start - self._grid.guard * is_incoming)
        self.timeline.time = grants[0].start if self._grants else period.end
        return period, grants

    def serve_joining(self, grant: Grant) -> None:
        """Serves a request slot or an invitation, on the beam of the user it was planned for."""
        host = self.ends[grant.peer]
        is_sought = host.station.state is State.SEARCHING
        weights = host.joining_weights(grant.start) if is_sought else host.search_weights
        if grant.kind == Kind.REQUEST:
            host.receive_request(grant, weights, self.ends)
            return
        end, following = grant.start + grant.length, self._planned[1].grants
        ahead = next((own.start - end for own in following if own.kind == Kind.INVITATION), 0)
        slots = sum(own.kind == Kind.REQUEST for own in following)
        welcomes: list[Welcome] = []
        for user in sorted(self._welcomed, key=lambda user: user.welcomes):
            if len(welcomes) < joining.MAX_WELCOMES and (own := user.welcome(end)):
                welcomes.append(own)
        invitation = Invitation(end, ahead * (ahead < 2**32), slots, tuple(welcomes))
        host.invite(grant, invitation, weights)

    def _joining_grants(self) -> list[Grant]:
        """Returns the request slots and the invitation.

        Two slots per user avoid most collisions.
        """
        welcomed = [end.station.peer.number for end in self._welcomed]
        if not (hosts := welcomed or self.missing):
            return []
        turn = self._planned[-1].end // joining.WINDOW if self._planned else 0
        host, missing = hosts[turn % len(hosts)], len(self.missing)
        has_invited = self._planned and any(
            g.kind == Kind.INVITATION for g in self._planned[-1].grants
        )
        slots = min(missing * min(missing, 2), joining.MAX_REQUEST_SLOTS) * bool(has_invited)
        request = Grant(host, "reverse", Kind.REQUEST, detail=(REQUEST_BYTES, SPREAD))
        invitation = Grant(host, "forward", Kind.INVITATION, detail=(INVITATION_BYTES, SPREAD))
        wait = max(MAX_ADVANCE - self._slack, 0) * bool(slots)
        return [*[request] * slots, invitation._replace(wait=wait)]
