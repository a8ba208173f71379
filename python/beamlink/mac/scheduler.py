"""Station A's scheduler, which turns the waiting data into each period's grants."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence

from . import tuning
from .demands import MAX_GRANT_SAMPLES, Demand, share_out
from .fairness import ProportionalFair
from .grants import Grant, Kind, Period
from .messages import Direction
from .patience import Patience
from .peer import Peer
from .settings import ControlSettings
from .setup import Setup
from .status import Flag
from .streams.planner import StreamPlanner
from .timeline import Timeline
from .transport.interface import BeamPlan, Planning, ProtocolError
from .transport.joining import WINDOW

_IDLE_MODE_FACTOR = 4
_MAX_BUSY_PERIODS = 256
# A stalled link tries data in this many periods between two pauses, to notice a recovery.
_TRIES_BETWEEN_GAPS = 8
# Data comes first and last in a period, so that each station's measurements are as fresh as
# possible.
_ORDER = [("forward", kind) for kind in (Kind.DATA, Kind.TRN, Kind.SOUNDING, Kind.SLOTS)]
_ORDER += [("reverse", kind) for kind in (Kind.SLOTS, Kind.TRN, Kind.DATA, Kind.SOUNDING)]


class Scheduler:
    def __init__(
        self, setup: Setup, transport: Planning, timeline: Timeline, patience: Patience
    ) -> None:
        self._setup, self._transport, self._patience = setup, transport, patience
        self.ahead = Timeline(setup.frame, setup.schedule) if transport.lead else timeline
        self.number = 0  # of the next period
        self._granted: deque[tuple[int, Demand]] = deque(maxlen=128)  # each with its period
        self._target = self._length = 0.0
        self._users = 1.0  # how many users a period is sized for; it rises gradually
        self._traffic_at = self._busy_periods = self._tries = 0
        self._streams, self._fairness = StreamPlanner(setup), ProportionalFair()
        self.has_granted_data = False

    def plan_search(self) -> Period:
        start = self.ahead.time
        gap = self._patience.next_search(start, self._transport.search_samples) - start
        self._tries = 0
        period = self._transport.search_period(self.number, start, gap, gap * self.ahead.is_paced)
        return self._announce(period)

    def plan_empty(self, idle: int, is_early: bool) -> Period:
        """Plans a period for an access point with no users.

        `is_early` means none has started yet.
        """
        paused = idle * (is_early or self.ahead.is_paced)
        self.ahead.idle_samples += paused
        return self._announce(
            self._transport.lay_out(self.number, self.ahead.time, idle, paused, [])
        )

    def plan(
        self, peers: Sequence[Peer], is_stalled: bool, missing: int = 0, wake: int | None = None
    ) -> Period:
        """Plans the next period. An access point invites `missing` users, and wakes by `wake`."""
        transport, ahead, start = self._transport, self.ahead, self.ahead.time
        demands = {peer: self._demands(peer) if peer.is_present else [] for peer in peers}
        is_waiting = any(demand.frames for own in demands.values() for demand in own)
        idle, paused, is_pausing = self._pause(peers, is_stalled) if is_waiting else (0, 0, False)
        if wake is not None and idle > wake - start:
            idle, paused, is_pausing = wake - start, min(paused, wake - start), True
        ahead.time, ahead.idle_samples = start + idle, ahead.idle_samples + paused
        if any(peer.is_waiting or peer.far_flags & Flag.WAITING for peer in peers):
            self._traffic_at = ahead.time

        has_data = not (is_pausing or ahead.is_over)
        plans = {
            peer.number: self._plan_beams(peer, own, idle, has_data)
            for peer, own in demands.items()
        }
        # Under ideal control, planning the beams may have spent air time on synchronisation.
        start, wait = ahead.time - idle, sum(plan.wait for plan in plans.values())
        grants = [grant for plan in plans.values() for grant in plan.grants]
        control = [g for peer in peers for g in transport.control_grants(plans[peer.number])]
        by_number = {peer.number: peer for peer in peers}
        served = [
            self._limited(peer, demand, plan)
            for peer, own in demands.items()
            for demand in own
            if (plan := plans[peer.number]).pair is not None and has_data
        ]
        served = [
            d for d in self._share_frame_limit(served, by_number) if d.frames or d.may_retransmit
        ]
        if any(peer.rank for peer in peers):
            grants += self._streams.sounding_grants(self.number, ahead.time, served, by_number)
            served = self._streams.assign(self.number, served, by_number)
        shares = self._shares(served, plans, [*grants, *control], peers, missing)
        grants += self._data_grants(served, shares, plans, by_number)
        self._tries += any(grant.kind == Kind.DATA for grant in grants)
        grants.sort(key=lambda grant: _ORDER.index((grant.direction, grant.kind)))
        return self._announce(
            transport.lay_out(self.number, start, idle + wait, paused, [*grants, *control])
        )

    def _plan_beams(self, peer: Peer, demands: list[Demand], idle: int, has_data: bool) -> BeamPlan:
        assert peer.manager
        waiting = {demand.direction for demand in demands if demand.frames}
        is_wanted = bool(waiting or self._transport.lead) and has_data and peer.is_present
        if idle > self._setup.longest_period:
            peer.manager.note_pause(self.number)
        # A burst of spatial streams says nothing about the best single beam.
        on_one_beam = waiting - (peer.rank.in_use.keys() if peer.rank else set())
        try:
            return peer.manager.plan(self.number, self.ahead.time, is_wanted, on_one_beam)
        except ProtocolError as error:
            error.peer = peer.number
            raise

    def _announce(self, period: Period) -> Period:
        if period.is_search:
            self.ahead.idle_samples += period.paused
        self.ahead.time, self.number = period.end, self.number + 1
        self._transport.announce(period)
        return period

    def _demands(self, peer: Peer) -> list[Demand]:
        """Returns a peer's demand in each direction. Live traffic is assumed to keep its rate."""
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
        """Counts the frames granted since their sender last reported its queue."""
        told = self.number - 1 - self._transport.lead
        if direction == "reverse":
            told = peer.status.period if peer.status else -1
        return sum(
            old.frames
            for n, old in self._granted
            if n > told and old[:2] == (peer.number, direction)
        )

    def _frames_granted(self, peer: Peer) -> int:
        """Counts the frames transmitted or granted, in the busier direction."""
        forward = peer.sender.transmitted + self._pending(peer, "forward")
        return max(forward, peer.far_frames + self._pending(peer, "reverse"))

    def _pause(self, peers: Sequence[Peer], is_stalled: bool) -> tuple[int, int, bool]:
        """Returns the silence before this period, its idle part, and whether the pause goes on."""
        managers, ahead = [peer.manager for peer in peers if peer.manager], self.ahead
        frames = max(map(self._frames_granted, peers))
        pause = ahead.pause(frames)
        # A training or measurement finishes before any pause, unless it seems never to end.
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
        if interval := self._setup.schedule.pace_samples:
            # Overdue frames are added, or a slow link would fall ever further behind.
            overdue = self.ahead.time // interval - self._frames_granted(peer)
            frames = min(frames, self._setup.paced_burst_frames + max(overdue, 0))
        return demand._replace(frames=self.ahead.frames_before_end(demand.frame_length, frames))

    def _share_frame_limit(self, demands: list[Demand], peers: Mapping[int, Peer]) -> list[Demand]:
        """Divides what is left of --frames between the users, as each demand assumes all of it."""
        forward = [peers[d.peer] for d in demands if d.direction == "forward" and d.frames]
        if len(forward) < 2 or (allowed := forward[0].sender.frames_allowed) is None:
            return demands
        each = -(
            -max(allowed - sum(self._pending(p, "forward") for p in forward), 0) // len(forward)
        )
        return [
            d._replace(frames=min(d.frames, each + peers[d.peer].sender.increments_due))
            if d.direction == "forward"
            else d
            for d in demands
        ]

    def _shares(
        self,
        demands: list[Demand],
        plans: Mapping[int, BeamPlan],
        others: list[Grant],
        peers: Sequence[Peer],
        missing: int,
    ) -> list[int]:
        """Returns the samples for each demand.

        While beams are awaited, the period is as short as the latency allows, unless that would
        hold up another user.
        """
        transport = self._transport
        overhead = transport.overhead(others, len(demands))
        is_urgent = all(plans[demand.peer].is_urgent for demand in demands)
        is_live = any(demand.is_open_ended for demand in demands)
        # Each backlogged user lengthens the period by what it would have alone. That waits until
        # every user has its first beams, since training takes many periods.
        users = len({demand.peer for demand in demands if not demand.is_open_ended}) + missing
        if not all(peer.manager and peer.manager.has_found_path for peer in peers):
            users = 1
        length = transport.shortest
        if not is_urgent:
            self._users = min(max(users, 1), self._users * tuning.PERIOD_GROWTH**2)
            length = self._period_length(overhead, peers, is_live, self._users, missing > 0)
        min_length = length if is_live else transport.shortest
        room, min_room = (max(n - overhead, 0) for n in (length, min_length))
        fair: list[int] = []
        if len({demand.peer for demand in demands}) > 1:
            costs = Counter[int]()
            for grant in others:
                costs[grant.peer] += transport.overhead([grant], 0) - transport.overhead([], 0)
            fair = self._fairness.shares(
                [demand[:2] for demand in demands],
                [demand.frames * demand.share_length for demand in demands],
                [demand.share_length for demand in demands],
                [costs[demand.peer] for demand in demands],
                room,
            )
        return share_out(demands, room, min_room, not is_urgent, fair)

    def _data_grants(
        self,
        demands: list[Demand],
        shares: list[int],
        plans: Mapping[int, BeamPlan],
        peers: Mapping[int, Peer],
    ) -> list[Grant]:
        """Turns shares into data grants. The users of an SDMA group pool theirs for one burst."""
        bursts: dict[object, list[tuple[Demand, int]]] = {}
        for demand, share in zip(demands, shares, strict=True):
            bursts.setdefault((demand.direction, demand.group or demand.peer), []).append(
                (demand, share)
            )
        grants = []
        for members in bursts.values():
            offers = [demand.offer for demand, _ in members if demand.offer]
            wanted = max(max(d.frames * d.air_length, share) for d, share in members)
            length = min(sum(share for _, share in members), wanted)
            if not offers or length < (shortest := max(offer.min_samples for offer in offers)):
                for demand, share in members:
                    demand, beams = demand._replace(offer=None), (plans[demand.peer].pair or 0,)
                    if self._note_grant(demand, share, peers[demand.peer]):
                        grants.append(
                            Grant(demand.peer, demand.direction, Kind.DATA, beams, 0, share)
                        )
                continue
            spans = max(min(round(length / min(o.span for o in offers)), length // shortest), 1)
            for (demand, _), offer in sorted(
                zip(members, offers, strict=True), key=lambda m: m[1].first
            ):
                self._note_grant(demand, length, peer := peers[demand.peer])
                pairs = self._streams.pairs_of(peer)
                grant = Grant(demand.peer, demand.direction, Kind.DATA, pairs, 0, length)
                grants.append(grant._replace(detail=offer.detail(spans), is_shared=offer.first > 0))
        return grants

    def _note_grant(self, demand: Demand, length: int, peer: Peer) -> bool:
        """Records a data grant, and returns whether at least one frame fits in it."""
        assert peer.manager
        if not (frames := length // demand.air_length):
            return False
        self._granted.append((self.number, demand._replace(frames=min(frames, demand.frames))))
        peer.manager.frames_since_training += min(frames, demand.frames)
        self.has_granted_data |= peer.is_joined
        if peer.rank:
            peer.rank.note_grant(self.number, demand.direction, demand.offer)
        return True

    def _period_length(
        self, overhead: int, peers: Sequence[Peer], is_live: bool, users: float, is_inviting: bool
    ) -> int:
        """Returns the period's length in samples.

        A longer period has less overhead, but its decisions are staler. So the overhead is allowed
        a share of the time that grows with the error of the SINR forecast.
        """
        setup, transport = self._setup, self._transport
        if not (setup.needs_sinr or transport.lead):
            return MAX_GRANT_SAMPLES
        overhead = max(overhead, 4 * self.ahead.slot_samples)
        if setup.control.tdd_period_samples != ControlSettings.tdd_period_samples:
            users = 1
        limit = (
            min(users * setup.period_limit, WINDOW // 2)
            if is_inviting
            else users * setup.period_limit
        )
        longest = max(users * setup.longest_period, overhead / tuning.MAX_OVERHEAD_SHARE)
        longest = max(min(longest, max(limit, setup.period_limit)), transport.shortest)
        wanted = math.inf
        if setup.needs_sinr:
            error_db = max(peer.error_db for peer in peers)
            share = min(tuning.OVERHEAD_SHARE_PER_ERROR_DB * error_db, tuning.MAX_OVERHEAD_SHARE)
            wanted = overhead / max(share, 1e-9)
            # If even such periods could not track the channel, short ones only add overhead.
            age = setup.latency + (transport.lead + 0.5) * min(wanted, longest)
            if all(peer.sender.is_too_fast(age) for peer in peers) and not is_live:
                wanted = tuning.FAST_FADING_PERIOD_FACTOR * min(wanted, longest)
                longest = max(longest, min(wanted, setup.period_limit))
            wanted = min(wanted, tuning.PERIOD_GROWTH * self._target or wanted)
        self._target = max(min(wanted, longest), transport.shortest)
        # Change the length seldom, as B assumes the last one when it misses an announcement.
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
