"""Lays out the bursts of a period in time. Both stations compute the same from the beacon."""

import math
from collections.abc import Sequence

from ...phy.control_modem import SPREADS, frame_symbols
from ..grants import SEARCH_PAIR, Grant, Kind, Period
from ..setup import Setup
from .frames import BEACON_BYTES, MAX_ADVANCE, RESPONSE_BYTES, Announced
from .joining import REQUEST_BYTES, SPREAD

_MAX_LEAD = 4


class Grid:
    """The timing rules of a period.

    `lead` is the number of whole periods between a beacon and the newest period that it announces.
    """

    def __init__(self, setup: Setup) -> None:
        assert setup.radios
        frame_format, switch = setup.frame.format, setup.schedule.switch_samples
        self.guard, self.slot = int(frame_format.guard), int(frame_format.slot_samples()) + switch
        self.gap = 2 * self.guard + 192 + switch  # before each burst
        self.turnaround = setup.radios.turnaround_samples
        # A user that joins is told of only two periods, and could not guess any in between.
        max_lead = 1 if setup.address else _MAX_LEAD
        self.lead = min(max(math.ceil(setup.latency / setup.longest_period), 1), max_lead)
        # The `lead` periods must cover B's latency, even with the error of its clock.
        self.shortest = math.ceil(1.001 * setup.latency / self.lead)
        self.search_length = self.search(0, 0, 0).end

    def search(self, number: int, start: int, idle: int, paused: int = 0) -> Period:
        grants = control_grants(0, (SEARCH_PAIR,), RESPONSE_BYTES, BEACON_BYTES, SPREADS[-1])
        return self.lay_out(number, start, Announced(idle, MAX_ADVANCE, True, grants), paused)

    def length_of(self, grant: Grant) -> int:
        if grant.kind == Kind.TRN:
            return (len(grant.beams) + sum(grant.detail)) * self.slot
        if grant.kind == Kind.SOUNDING:
            return grant.detail[0] * self.slot
        if grant.kind == Kind.REQUEST:
            # A user that asks to join has no timing advance yet.
            return frame_symbols(*grant.detail) + MAX_ADVANCE
        return frame_symbols(*grant.detail) if grant.is_control else grant.length

    def samples(self, grants: Sequence[Grant], slack: int) -> int:
        """Returns the samples in a period that has these grants and no idle time."""
        turns = 2 * (self.turnaround + slack) * any(g.direction == "reverse" for g in grants)
        return turns + sum(self.gap + g.wait + self.length_of(g) for g in grants if not g.is_shared)

    def lay_out(self, number: int, start: int, announced: Announced, paused: int = 0) -> Period:
        """Gives each grant its start.

        A period below the minimum length is padded with idle time.
        """
        idle, slack, is_search, grants = announced
        idle = max(idle, self.shortest - self.samples(grants, slack))
        time, direction = start + idle, "forward"
        placed: list[Grant] = []
        for grant in grants:
            time += self._before(grant, direction, slack) + grant.wait
            time = placed[-1].start if grant.is_shared else time
            placed.append(grant._replace(start=time, length=self.length_of(grant)))
            time, direction = time + placed[-1].length, grant.direction
        return Period(number, start, time, tuple(placed), idle, slack, is_search, paused=paused)

    def view(self, period: Period, user: int, start: int) -> Period:
        """Returns one user's view of an access point's period, with the same grant times."""
        time, direction, own = start + period.idle, "forward", []
        for grant in period.grants:
            if grant.peer == user and grant.kind not in (Kind.REQUEST, Kind.INVITATION):
                wait = grant.start - time - self._before(grant, direction, period.slack)
                own.append(grant._replace(wait=wait, is_shared=False))
                time, direction = grant.start + grant.length, grant.direction
        return Period(period.number, start, time, tuple(own), period.idle, period.slack)

    def request_times(self, invitation: int, slots: int) -> list[int]:
        """Returns the start of each request slot before an invitation at that time."""
        pitch = self.gap + frame_symbols(REQUEST_BYTES, SPREAD) + MAX_ADVANCE
        return [invitation - self.turnaround - MAX_ADVANCE - n * pitch for n in range(1, slots + 1)]

    def _before(self, grant: Grant, direction: str, slack: int) -> int:
        return self.gap + (self.turnaround + slack) * (grant.direction != direction)


def control_grants(
    peer: int, beams: tuple[int, ...], response_bytes: int, beacon_bytes: int, spread: int
) -> tuple[Grant, Grant]:
    return (
        Grant(peer, "reverse", Kind.RESPONSE, beams, detail=(response_bytes, spread)),
        Grant(peer, "forward", Kind.BEACON, beams, detail=(beacon_bytes, spread)),
    )
