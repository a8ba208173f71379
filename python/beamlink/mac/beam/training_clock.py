"""When a kind of training is worth its time."""

import math

# The share of its goodput that a link gains from 1 dB more, over the range of its rates.
_SHARE_FOR_A_DB = 0.07
_LEAST_SHARE = 0.002
_MOST_SHARE = 0.3
_MOST_CREDIT = 2.0
_USEFUL_DB = 1.0


class TrainingClock:
    """Its interval follows from what the training brings. Times are samples on the air.

    A loss that grows to b dB in an interval T costs the link b/2 dB on average, and the training
    costs c/T. Their sum is least where the two are equal, so T moves toward that.

    Trouble may call for a training before its time. One that brings nothing spends a credit,
    which comes back at `spare_share` of the link's time: so trouble that no training mends, as
    in a fade of all paths, costs little.
    """

    def __init__(self, first_share: float, spare_share: float) -> None:
        self._first_share, self._spare_share = first_share, spare_share
        self._interval = self.cost = 0.0
        self._credit, self.last = _MOST_CREDIT, 0

    def due(self, now: int, least_share: float = _LEAST_SHARE) -> bool:
        return now - self.last >= min(self._interval, self.cost / least_share)

    def allowed(self, now: int) -> bool:
        return self._credit_at(now) >= 1

    def postpone(self, now: int, cost: float) -> None:
        """A fuller training has done its work. `cost` is a guess, until it has run itself."""
        if not self.cost:
            self.cost, self._interval = cost, cost / self._first_share
        self._credit, self.last = self._credit_at(now), now

    def ran(self, start: int, now: int, gained_db: float, learnt_db: float = 0) -> None:
        """`learnt_db` is by how much it corrected the SINR that the link went by."""
        on_time, waited = self.due(start), max(start - self.last, 1)
        self.postpone(now, now - start)
        self.cost = now - start
        if not on_time and max(gained_db, learnt_db) < _USEFUL_DB:
            self._credit = max(self._credit - 1, 0)
        loss = _SHARE_FOR_A_DB * max(min(gained_db, 10) / 2, 1e-3)
        best = math.sqrt(self.cost * waited / loss)
        # Trouble picks its moments, so what it brings says less of the usual loss.
        low, high = (0.5, 1.7) if on_time else (0.85, 1.0)
        self._interval = min(max(best, low * self._interval), high * self._interval)
        self._interval = min(max(self._interval, self.cost / _MOST_SHARE), self.cost / _LEAST_SHARE)

    def _credit_at(self, now: int) -> float:
        earned = self._spare_share * (now - self.last) / max(self.cost, 1)
        return min(self._credit + earned, _MOST_CREDIT)
