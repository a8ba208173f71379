"""How A shares a TDD period among data both ways, slots and control frames."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...phy.control_modem import SPREADS, frame_symbols
from ...shapes import Reals
from ..air import Air
from .frames import BEACON_BYTES, MOST_DATA, MOST_IDLE, RESPONSE_BYTES, Period, most_bytes
from .periods import Grid

# Bytes in each frame for an order, a check's feedback and a block acknowledgement.
SPARE_BYTES = 32
# Of a code bit. The code needs about 0 dB.
_WANTED_DB = 5.0
# For each spreading. The widest makes a period so long that a thinner margin is better than that.
_LEAST_DB = {n: _WANTED_DB - 10 * math.log10(n) - 2 * (n == SPREADS[-2]) for n in SPREADS}
_LIVE_SHARE = 4
# A host's work goes by the period, so after so many with no data they are longer. A lone frame,
# such as a kernel's own chatter, takes back only some of them.
_PERIODS_TO_DOZE, _WAKING_FRAMES = 64, 2
# Of the longest period: in trouble, on a changing channel, or with little to carry.
_SHORTEST_SHARE = 8
_PARTS_TO_A_TREND, _TREND_RATIO, _STILL_DB = 5, 1.5, 1.25
_SHARE_FOR_A_DB = 0.2  # of the goodput, that a change of the SINR within an allocation costs
_HOPELESS_DB = 4.0  # of change within the shortest period
_RECURRING = 16  # periods
_RECOVERY = 1.04  # of the longest period, in each one that carries data


class Demand(NamedTuple):
    """Of one direction."""

    frames: int = 0  # that wait, beyond those that have an allocation
    length: int = 1
    most: int = 1  # in one allocation
    open_ended: bool = False
    stream_bytes: int = 0  # that wait for room
    ack_bytes: int = 0  # that HARQ's feedback takes in this direction's control frame


class Scheduler:
    """`ahead` is the timeline as far as it is planned."""

    def __init__(self, grid: Grid, ahead: Air) -> None:
        self._grid, self.ahead = grid, ahead
        self._levels_db: deque[float] = deque([-math.inf], maxlen=3)
        self._longest, self._ceiling = grid.longest // 4, float(grid.longest)
        self._calm_periods, self._has_carried = _RECURRING, False
        self._frames = self._idle_periods = self._control_samples = 0

    @property
    def level_db(self) -> float:
        """The control frames' SINR, as far as it can be relied on."""
        return min(self._levels_db)

    def heard(self, sinr_db: float) -> None:
        # After a search, what the misses suggested no longer holds.
        if self._levels_db[-1] < _WANTED_DB - 12:
            self._levels_db.clear()
        self._levels_db.append(sinr_db)

    def missed(self) -> None:
        self._levels_db.append(min(self._levels_db[-1], _WANTED_DB + 3) - 6)
        self.hurry()

    def hurry(self) -> None:
        """In trouble, periods are short, so that decisions come sooner.

        A fault costs up to a period, so while faults recur the periods stay shorter.
        """
        self._longest, self._idle_periods = self._grid.longest // _SHORTEST_SHARE, 0
        if 0 < self._calm_periods < _RECURRING:
            self._ceiling = max(self._ceiling / 2, self._longest)
        self._calm_periods = 0 if self._has_carried else _RECURRING

    def note_sinrs(self, sinrs_db: Reals, room: int) -> None:
        """Of the parts of an allocation. On a changing channel, periods are shorter.

        What a period costs by its stale decisions grows with its length, and the share of its
        control frames falls. Their sum is least where the two are equal. A change that no period
        could follow is left to the link adaptation's margin.
        """
        found = sinrs_db[np.isfinite(sinrs_db)].tolist()
        if len(found) < _PARTS_TO_A_TREND:
            return
        steps = [(later - earlier) ** 2 for earlier, later in pairwise(found)]
        change_db = max(found) - min(found)
        shortest = self._grid.longest // _SHORTEST_SHARE
        if change_db * shortest / room > _HOPELESS_DB:
            self._ceiling = min(2 * self._ceiling, self._grid.longest)
        # Scatter, unlike a trend, makes steps as large as the whole change.
        elif change_db > _STILL_DB and _TREND_RATIO * sum(steps) < len(found) * np.var(found):
            best = math.sqrt(self._control_samples * room / (_SHARE_FOR_A_DB * change_db))
            self._ceiling = max(min(self._ceiling, best), shortest)
            self._longest = min(self._longest, int(self._ceiling))

    def note_traffic(self, frames: int) -> None:
        """Once a period, with the count of both directions' data frames so far."""
        waking = (frames - self._frames) * _PERIODS_TO_DOZE // _WAKING_FRAMES
        idle = min(self._idle_periods + 1, 3 * _PERIODS_TO_DOZE // 2) - waking
        self._idle_periods, self._frames = max(idle, 0), frames

    def fill(self, period: Period, demands: tuple[Demand, Demand]) -> tuple[Period, list[int]]:
        """Adds data and control frames to a period. Also returns each direction's frames."""
        grid, (a, b) = self._grid, demands
        enough = (n for n, least_db in _LEAST_DB.items() if self.level_db >= least_db)
        period = period._replace(spread=next(enough, SPREADS[-1]))
        counts = self._share(demands)
        rooms = [count * demand.length for count, demand in zip(counts, demands, strict=True)]
        extras = [max(demand.stream_bytes, SPARE_BYTES) + demand.ack_bytes for demand in (a, b)]
        period = self._with(period, rooms, extras)
        # What a period needs to reach its least length is free.
        takers = [demand.open_ended for demand in demands]
        share = 2 if self._idle_periods >= _PERIODS_TO_DOZE else _SHORTEST_SHARE
        least = max(grid.shortest, grid.longest // share * any(takers))
        if (free := least - grid.lay_out(0, period).end - 2 * grid.gap) > 0 and any(takers):
            rooms = [
                room + free // sum(takers) * takes
                for room, takes in zip(rooms, takers, strict=True)
            ]
            period = self._with(period, rooms, extras)
        elif free > 0:
            more = free // (2 * (frame_symbols(1, period.spread) - frame_symbols(0, period.spread)))
            period = self._with(period, rooms, [extra + more for extra in extras])
        self._control_samples = grid.control_samples(period)
        return grid.padded(period), counts

    def idle_for_pace(self, frames: int, known_for: int) -> int:
        """B must keep time through it, so it is at most a few times as long as B has had."""
        wait = self.ahead.paced_time(frames) - self.ahead.time
        return min(wait, max(4 * known_for, self._grid.longest), MOST_IDLE // 2)

    def _share(self, demands: tuple[Demand, Demand]) -> list[int]:
        """Each direction may have half, and what the other leaves."""
        wanted = [min(max(demand.frames, demand.open_ended), demand.most) for demand in demands]
        if self.ahead.is_over or not any(wanted):
            return [0, 0]
        # Live traffic waits a few periods, and TCP sends only so much in that time.
        is_live = any(demand.open_ended for demand in demands)
        longest = min(self._longest, self._grid.longest // (_LIVE_SHARE if is_live else 1))
        longest = min(max(longest, self._grid.shortest), MOST_DATA)
        self._ceiling = min(_RECOVERY * self._ceiling, self._grid.longest)
        self._calm_periods, self._has_carried = self._calm_periods + 1, True
        self._longest = min(2 * self._longest, int(self._ceiling))
        counts = []
        for own, far in ((0, 1), (1, 0)):
            room = max(longest // 2, longest - wanted[far] * demands[far].length)
            count = min(
                wanted[own], -(-room // demands[own].length), MOST_DATA // demands[own].length
            )
            counts.append(count and self.ahead.frames_with_time(demands[own].length, count))
        return counts

    @staticmethod
    def _with(period: Period, rooms: list[int], extras: list[int]) -> Period:
        beacon, response = (
            min(least + extra, most_bytes(period.spread))
            for least, extra in zip((BEACON_BYTES, RESPONSE_BYTES), extras, strict=True)
        )
        return period._replace(
            data_ab=rooms[0], data_ba=rooms[1], beacon_bytes=beacon, response_bytes=response
        )
