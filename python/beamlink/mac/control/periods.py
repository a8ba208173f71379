"""Where each burst of a TDD period lies. Both stations work it out alike, from the beacon."""

import math
from typing import NamedTuple

from ...phy.control_modem import frame_symbols
from ..settings import FrameSettings
from .frames import BEACON_BYTES, MOST_ADVANCE, RESPONSE_BYTES, Period

_MOST_LEAD = 4


class Layout(NamedTuple):
    """Times on the link's clock, as they are at A's antenna."""

    data_ab: int
    slots_ab: int
    slots_ba: int
    data_ba: int
    response: int
    beacon: int
    end: int


class Grid:
    """`lead` is how many whole periods lie between a beacon and the first that it announces."""

    def __init__(
        self, frame: FrameSettings, turnaround: int, latency: int, longest: int, switch: int = 0
    ) -> None:
        self.guard, self.slot = int(frame.format.guard), int(frame.format.slot_samples()) + switch
        self.gap = 2 * self.guard + 192 + switch  # before each burst
        self._turnaround = turnaround
        self.lead = min(math.ceil(4 * latency / longest), _MOST_LEAD)
        # Those periods must cover B's latency, whatever its clock's error.
        self.shortest = math.ceil(1.001 * latency / max(self.lead, 1))
        self.longest = max(longest, self.shortest)
        sizes = {"response_bytes": RESPONSE_BYTES, "beacon_bytes": BEACON_BYTES}
        self.search = self.padded(Period(slack=MOST_ADVANCE, searching=True, **sizes))
        self.search_length = self.lay_out(0, self.search).end
        # On each pair of beams in a search: long enough to be found, and to hear of it.
        self.dwell = (7 + 2 * self.lead) * self.search_length

    def lay_out(self, start: int, period: Period) -> Layout:
        turn = self._turnaround + period.slack
        response, beacon = (
            frame_symbols(size, period.spread)
            for size in (period.response_bytes, period.beacon_bytes)
        )
        bursts = (
            (0, period.data_ab),
            (0, period.slots_ab * self.slot),
            (turn, period.slots_ba * self.slot),
            (0, period.data_ba),
            (0, response),
            (turn, beacon),
        )
        time, starts = start + period.idle, []
        for silence, length in bursts:
            starts.append(time + silence + self.gap)
            time += silence + (length and self.gap + length)
        return Layout._make([*starts, time])

    def padded(self, period: Period) -> Period:
        lacking = max(self.shortest - self.lay_out(0, period).end, 0)
        return period._replace(idle=period.idle + lacking)

    def control_samples(self, period: Period) -> int:
        """The control frames, the gaps and the turnarounds."""
        carried = period.data_ab + period.data_ba + (period.slots_ab + period.slots_ba) * self.slot
        return self.lay_out(0, period).end - period.idle - carried
