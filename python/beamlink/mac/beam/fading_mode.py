"""Whether to follow the fading, or to hold one beam through it."""

import numpy as np

from ..link_adaptation import LinkAdaptation
from .pool import Candidate

# From this change between frames on, a measurement may be stale before it is used.
_FAST_DB = 1.5
_LEAST_CHECKS = 12
_STINT_FRAMES = 24
_FIRST_HOLD_FRAMES = 250
# A held pair that keeps less of its promise has gone stale: the paths move, and do not just fade.
_STALE_SHARE = 0.7
_FORGIVING_FRAMES = 250
_MOST_HOLD_FRAMES = 6400


class FadingMode:
    """Following has the pace that it was seen to reach, checks and all.

    Holding has the pace that a pair's past checks would have given. A link that holds tries
    following again now and then, ever more seldom, and at once if the fading slows.
    """

    def __init__(self, rates: LinkAdaptation) -> None:
        self._rates = rates
        self.holds = False
        self._frames = self._arrived = self._time = 0.0  # of this stint
        self._now = 0
        self._followed = 0.0  # the pace that following had before this hold
        self._hold_frames = _FIRST_HOLD_FRAMES
        self._promised, self._trust = 0.0, 1.0  # the pace of holding, and the share of it that came

    @property
    def is_fast(self) -> bool:
        return self._rates.change_db > _FAST_DB

    def observe(self, count: int, arrived: int, now: int) -> None:
        kept = 1.0 if self.holds else np.exp(-count / (8 * _STINT_FRAMES))
        self._frames += count
        self._arrived = kept * self._arrived + arrived
        self._time = kept * self._time + now - self._now
        self._now = now
        self._trust += (1 - self._trust) * min(count / _FORGIVING_FRAMES, 1)
        if self.holds and self._has_gone_stale():
            self._trust = self._arrived / (self._promised * self._time)
            self.follow()
        elif self.holds and self._frames >= self._hold_frames:
            self._hold_frames = min(2 * self._hold_frames, _MOST_HOLD_FRAMES)
            self.follow()
        elif not self.is_fast:
            self._hold_frames = _FIRST_HOLD_FRAMES
            self.follow()

    def _has_gone_stale(self) -> bool:
        """Fading alone may break the promise too, but then following does no better."""
        following = self._followed * self._time
        least = min(_STALE_SHARE * self._promised * self._time, following - following**0.5)
        return self._frames >= _STINT_FRAMES / 2 and self._arrived < least

    def follow(self) -> None:
        if self.holds:
            self._begin(holds=False)

    def choose(self, candidates: list[Candidate], present: Candidate) -> Candidate | None:
        """The pair to hold, or None to follow."""
        if not self.holds and (not self.is_fast or self._frames < _STINT_FRAMES):
            return None
        paces = {
            candidate: self._rates.steady_pace(np.array(candidate.history))
            for candidate in candidates
            if len(candidate.history) >= _LEAST_CHECKS
        }
        if not paces:
            return present if self.holds else None
        best = max(paces, key=lambda c: paces[c] * (1.05 if self.holds and c is present else 1))
        if not self.holds and self._trust * paces[best] * self._time > self._arrived:
            self._promised, self._followed = paces[best], self._arrived / self._time
            # The worse following did, the longer until it is tried again.
            worse = 1 - self._arrived / (paces[best] * self._time)
            self._hold_frames = max(self._hold_frames, round(100 * _STINT_FRAMES * worse))
            self._begin(holds=True)
        return best if self.holds else None

    def _begin(self, holds: bool) -> None:
        self.holds, self._frames, self._arrived, self._time = holds, 0.0, 0.0, 0.0
