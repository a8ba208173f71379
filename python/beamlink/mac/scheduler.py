"""Station A's scheduler: demands go in, and a period's list of grants comes out."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from . import tuning
from .grants import Grant, Kind, Period
from .messages import Direction
from .patience import Patience
from .peer import Peer
from .setup import Setup
from .status import Flag
from .timeline import Timeline
from .transport.interface import BeamPlan, PlanningTransport

MAX_GRANT_SAMPLES = 2**25
_IDLE_MODE_FACTOR = 4
_MAX_BUSY_PERIODS = 256
# A stalled link sends data in so many periods between two gaps, so that it learns of a success.
_TRIES_BETWEEN_GAPS = 8
# Data comes first and last, so that each station's measurements are the newest that they can be.
_ORDER = [("forward", kind) for kind in (Kind.DATA, Kind.TRN, Kind.SLOTS)]
_ORDER += [("reverse", kind) for kind in (Kind.SLOTS, Kind.TRN, Kind.DATA)]


class Demand(NamedTuple):
    """The data that waits in one direction, beyond that which has a grant already."""

    peer: int
    direction: Direction
    frames: int
    frame_length: int
    is_open_ended: bool = False  # more may come at any time, so it keeps a standing grant
    may_retransmit: bool = False  # so room that is free anyway may be of use to it


def share_out(demands: Sequence[Demand], room: int, min_room: int, is_forced: bool) -> list[int]:
    """The samples for each demand: equal shares of `room`, and what another leaves.

    Room up to `min_room` passes anyway, and goes to those who may need it. If it `is_forced`, each
    that waits gets one frame at the least.
    """
    wants = [demand.frames * demand.frame_length for demand in demands]
    shares, left = [0] * len(demands), room
    for done, place in enumerate(sorted(range(len(demands)), key=wants.__getitem__)):
        length = demands[place].frame_length
        share = min(wants[place], max(left // (len(demands) - done), length * is_forced))
        # A part of a frame is left in, as periods of one length are easy for station B to guess.
        shares[place] = share - share % length if share % length > room // 8 else share
        left -= shares[place]
    takers = [n for n, d in enumerate(demands) if d.is_open_ended or d.may_retransmit]
    free = max(min_room - sum(shares), 0)
    for place in takers:
        shares[place] += free // len(takers)
    return [min(share, MAX_GRANT_SAMPLES) for share in shares]


class Scheduler:
    def __init__(
        self, setup: Setup, transport: PlanningTransport, timeline: Timeline, patience: Patience
    ) -> None:
        self._setup, self._transport, self._patience = setup, transport, patience
        self.ahead = Timeline(setup.frame, setup.schedule) if transport.lead else timeline
        self.number = 0  # of the next period
        self._granted: deque[tuple[int, Demand]] = deque(maxlen=32)  # each with its period
        self._target = self._length = 0.0
        self._traffic_at = self._busy_periods = self._tries = 0

    def plan_search(self) -> Period:
        start = self.ahead.time
        gap = self._patience.next_search(start, self._transport.search_samples) - start
        self._tries = 0
        period = self._transport.search_period(self.number, start, gap, gap * self.ahead.is_paced)
        return self._announce(period)

    def plan(self, peers: Sequence[Peer], is_stalled: bool) -> Period:
        transport, ahead, start = self._transport, self.ahead, self.ahead.time
        demands = {peer: self._demands(peer) for peer in peers}
        is_waiting = any(demand.frames for own in demands.values() for demand in own)
        idle, paused, is_pausing = self._pause(peers, is_stalled) if is_waiting else (0, 0, False)
        ahead.time, ahead.idle_samples = start + idle, ahead.idle_samples + paused
        if any(peer.is_waiting or peer.far_flags & Flag.WAITING for peer in peers):
            self._traffic_at = ahead.time

        plans: dict[int, BeamPlan] = {}
        for peer, own in demands.items():
            assert peer.manager
            waiting = [demand.direction for demand in own if demand.frames]
            is_wanted = (waiting or transport.lead) and not (is_pausing or ahead.is_over)
            if idle > self._setup.longest_period:
                peer.manager.note_pause(self.number)
            plans[peer.number] = peer.manager.plan(
                self.number, ahead.time, bool(is_wanted), waiting
            )
        # Synchronising a pipe's radios takes air time of its own.
        start, wait = ahead.time - idle, sum(plan.wait for plan in plans.values())
        grants = [grant for plan in plans.values() for grant in plan.grants]
        control = [g for peer in peers for g in transport.control_grants(plans[peer.number])]
        served = [
            self._limited(peer, demand, plan)
            for peer, own in demands.items()
            for demand in own
            if (plan := plans[peer.number]).pair is not None and not (is_pausing or ahead.is_over)
        ]
        served = [demand for demand in served if demand.frames or demand.may_retransmit]
        overhead = transport.overhead([*grants, *control], len(served))
        grants += self._data_grants(served, plans, overhead, peers)
        self._tries += any(grant.kind == Kind.DATA for grant in grants)
        grants.sort(key=lambda grant: _ORDER.index((grant.direction, grant.kind)))
        return self._announce(
            transport.lay_out(self.number, start, idle + wait, paused, [*grants, *control])
        )

    def _announce(self, period: Period) -> Period:
        if period.is_search:
            self.ahead.idle_samples += period.paused
        self.ahead.time, self.number = period.end, self.number + 1
        self._transport.announce(period)
        return period

    def _demands(self, peer: Peer) -> list[Demand]:
        """Traffic that is open-ended is taken to go on as it was. A file's end is known."""
        sender, far, has_lead = peer.sender, peer.status, bool(self._transport.lead)
        demands = [
            Demand(peer.number, "forward", sender.wanted, 1, sender.is_open_ended),
            Demand(
                peer.number, "reverse", far.frames if far else 0, far.frame_length if far else 1
            ),
        ]
        if not has_lead:
            return [demand._replace(is_open_ended=False) for demand in demands]
        demands[1] = demands[1]._replace(is_open_ended=bool(peer.far_flags & Flag.OPEN_ENDED))
        facts = (
            (sender.last_count, peer.is_waiting),
            (peer.far_count, peer.far_flags & Flag.WAITING),
        )
        for place, (last_count, is_waiting) in enumerate(facts):
            demand = demands[place]
            more = (
                max(last_count - 1, 0)
                if demand.is_open_ended
                else -self._pending(peer, demand.direction)
            )
            frames = max(demand.frames + more, demand.is_open_ended)
            demands[place] = demand._replace(frames=frames, may_retransmit=bool(is_waiting))
        return demands

    def _pending(self, peer: Peer, direction: Direction) -> int:
        """The frames that have a grant, which their sender had not used when it last told of them."""
        told = self.number - 1 - self._transport.lead
        if direction == "reverse":
            told = peer.status.period if peer.status else -1
        return sum(
            old.frames
            for n, old in self._granted
            if n > told and old[:2] == (peer.number, direction)
        )

    def _frames_granted(self, peer: Peer) -> int:
        """In the direction that has had more."""
        forward = peer.sender.sent + self._pending(peer, "forward")
        return max(forward, peer.far_frames + self._pending(peer, "reverse"))

    def _pause(self, peers: Sequence[Peer], is_stalled: bool) -> tuple[int, int, bool]:
        """The silence before this period, the part of it that counts as no traffic, and whether
        the pause goes on after this period.
        """
        managers, ahead = [peer.manager for peer in peers if peer.manager], self.ahead
        frames = max(map(self._frames_granted, peers))
        pause = ahead.pause(frames)
        # A training or a measurement is finished first, unless it never ends.
        self._busy_periods = (self._busy_periods + 1) * any(m.is_busy for m in managers)
        if self._busy_periods and not (is_stalled and self._busy_periods > _MAX_BUSY_PERIODS):
            return 0, 0, pause > self._setup.longest_period
        has_tried = is_stalled and self._tries > _TRIES_BETWEEN_GAPS
        if has_tried or self._busy_periods or all(manager.is_hopeless for manager in managers):
            self._tries = 0
            idle = min(max(pause, self._patience.gap(ahead.time)), self._transport.longest_pause)
            return idle, idle * ahead.is_paced, idle < pause
        idle = min(pause, self._transport.longest_pause)
        self._patience.progress_at += idle * (not is_stalled)
        return idle, idle, idle < pause

    def _limited(self, peer: Peer, demand: Demand, plan: BeamPlan) -> Demand:
        if demand.direction == "forward":
            burst = peer.sender.next_burst(plan.pair or 0, self.ahead.time)
            demand = demand._replace(frame_length=burst.length)
        frames = min(demand.frames, self._setup.max_burst_frames, plan.max_frames or demand.frames)
        if pace := self._setup.schedule.pace_samples:
            # Frames that are overdue go too, or a slow link would fall ever further behind.
            overdue = self.ahead.time // pace - self._frames_granted(peer)
            frames = min(frames, self._setup.paced_burst_frames + max(overdue, 0))
        return demand._replace(frames=self.ahead.frames_before_end(demand.frame_length, frames))

    def _data_grants(
        self,
        demands: list[Demand],
        plans: dict[int, BeamPlan],
        overhead: int,
        peers: Sequence[Peer],
    ) -> list[Grant]:
        """While beams are awaited, a period is as short as the latency allows."""
        shortest, is_urgent = self._transport.shortest, any(p.is_urgent for p in plans.values())
        is_live = any(demand.is_open_ended for demand in demands)
        length = (
            shortest if is_urgent or not demands else self._period_length(overhead, peers, is_live)
        )
        min_length = length if is_live else shortest
        room, min_room = (max(n - overhead, 0) for n in (length, min_length))
        grants = []
        for demand, share in zip(
            demands, share_out(demands, room, min_room, not is_urgent), strict=True
        ):
            if frames := share // demand.frame_length:
                pair = plans[demand.peer].pair or 0
                grants.append(Grant(demand.peer, demand.direction, Kind.DATA, (pair,), 0, share))
                self._granted.append(
                    (self.number, demand._replace(frames=min(frames, demand.frames)))
                )
                manager = peers[demand.peer].manager
                assert manager
                manager.frames_since_training += min(frames, demand.frames)
        return grants

    def _period_length(self, overhead: int, peers: Sequence[Peer], is_live: bool) -> int:
        """Stale decisions cost more in a longer period, and the overhead costs less. So the
        overhead gets a share of the time that grows with the error of the SINR's forecast.
        """
        setup, transport = self._setup, self._transport
        if not (setup.needs_sinr or transport.lead):
            return MAX_GRANT_SAMPLES
        overhead = max(overhead, 4 * self.ahead.slot_samples)
        longest = max(setup.longest_period, overhead / tuning.MAX_OVERHEAD_SHARE)
        longest = max(min(longest, setup.period_limit), transport.shortest)
        wanted = math.inf
        if setup.needs_sinr:
            error_db = max(peer.sender.forecast.error_db for peer in peers)
            share = min(tuning.OVERHEAD_SHARE_PER_ERROR_DB * error_db, tuning.MAX_OVERHEAD_SHARE)
            wanted = overhead / max(share, 1e-9)
            # Where even such periods could not follow the channel, short ones only cost overhead.
            age = setup.latency + (transport.lead + 0.5) * min(wanted, longest)
            if all(peer.sender.is_too_fast(age) for peer in peers) and not is_live:
                wanted = tuning.FAST_FADING_PERIOD_FACTOR * min(wanted, longest)
                longest = max(longest, min(wanted, setup.period_limit))
            wanted = min(wanted, tuning.PERIOD_GROWTH * self._target or wanted)
        self._target = max(min(wanted, longest), transport.shortest)
        # Station B guesses that a period whose announcement it has missed is like the last.
        change = self._target / max(self._length, 1)
        is_far = max(change, 1 / change) > tuning.PERIOD_HYSTERESIS
        if is_far or self._length > longest or self._target == longest or not transport.lead:
            self._length = self._target
        is_idle = self.ahead.time - self._traffic_at > tuning.IDLE_MODE_AFTER_S * setup.rate_hz
        return int(
            max(
                self._length,
                min(_IDLE_MODE_FACTOR * self._length, setup.period_limit / 2) * is_idle,
            )
        )
