"""Where each burst of a period lies on the air. Both stations work it out alike, from the beacon."""

import math
from collections.abc import Sequence

from ...phy.control_modem import SPREADS, frame_symbols
from ..grants import SEARCH_PAIR, Grant, Kind, Period
from ..setup import Setup
from .frames import BEACON_BYTES, MAX_ADVANCE, RESPONSE_BYTES, Announced

_MAX_LEAD = 4


class Grid:
    """`lead` whole periods lie between a beacon and the newest period that it announces."""

    def __init__(self, setup: Setup) -> None:
        assert setup.radios
        frame_format, switch = setup.frame.format, setup.schedule.switch_samples
        self.guard, self.slot = int(frame_format.guard), int(frame_format.slot_samples()) + switch
        self.gap = 2 * self.guard + 192 + switch  # before each burst
        self.turnaround = setup.radios.turnaround_samples
        self.lead = min(max(math.ceil(setup.latency / setup.longest_period), 1), _MAX_LEAD)
        # Those periods must cover B's latency, whatever the error of its clock.
        self.shortest = math.ceil(1.001 * setup.latency / self.lead)
        self.search_length = self.search(0, 0, 0).end

    def search(self, number: int, start: int, idle: int, paused: int = 0) -> Period:
        grants = control_grants(0, (SEARCH_PAIR,), RESPONSE_BYTES, BEACON_BYTES, SPREADS[-1])
        return self.lay_out(number, start, Announced(idle, MAX_ADVANCE, True, grants), paused)

    def length_of(self, grant: Grant) -> int:
        if grant.kind == Kind.TRN:
            return (len(grant.beams) + sum(grant.detail)) * self.slot
        return frame_symbols(*grant.detail) if grant.is_control else grant.length

    def samples(self, grants: Sequence[Grant], slack: int) -> int:
        """Those of a period that has these grants, and no idle time."""
        return sum(self.gap + self.length_of(g) for g in grants) + 2 * (self.turnaround + slack)

    def lay_out(self, number: int, start: int, announced: Announced, paused: int = 0) -> Period:
        """A period that would be shorter than the shortest gets more idle time."""
        idle, slack, is_search, grants = announced
        idle = max(idle, self.shortest - self.samples(grants, slack))
        time, direction, placed = start + idle, "forward", []
        for grant in grants:
            time += self.gap + (self.turnaround + slack) * (grant.direction != direction)
            placed.append(grant._replace(start=time, length=self.length_of(grant)))
            time, direction = time + placed[-1].length, grant.direction
        return Period(number, start, time, tuple(placed), idle, slack, is_search, paused=paused)


def control_grants(
    peer: int, beams: tuple[int, ...], response_bytes: int, beacon_bytes: int, spread: int
) -> tuple[Grant, Grant]:
    return (
        Grant(peer, "reverse", Kind.RESPONSE, beams, detail=(response_bytes, spread)),
        Grant(peer, "forward", Kind.BEACON, beams, detail=(beacon_bytes, spread)),
    )
