"""The time in which no data got through."""

import numpy as np

from ..shapes import Flags

LEAST_FRAMES = 4


class Outage:
    """An outage is at least LEAST_FRAMES frames lost in a row, or a link that is down as data waits.

    It lasts from the start of the first to the start of the next frame that arrives, with the
    trainings, searches and pauses in between. Times are on the link's clock.
    """

    def __init__(self) -> None:
        self._ended = 0
        self._since = self._lost = self._now = 0  # of the losses that the last run ended with
        self._down_at: int | None = None

    @property
    def samples(self) -> int:
        return self._ended + (self._now - self._since if self._lost >= LEAST_FRAMES else 0)

    def samples_by(self, end: int) -> int:
        """For a run that ended at that time, perhaps with the link still down."""
        if self._down_at is None:
            return self.samples
        return self._ended + end - (self._since if self._lost else self._down_at)

    def note_link_down(self, time: int) -> None:
        """The outcome of bursts before that time may still be to come."""
        self._down_at = time if self._down_at is None else self._down_at

    def add(self, start: int, length: int, arrivals: Flags) -> None:
        """A run of frames, each `length` after the last."""
        if not self._lost:
            self._since = start
        if self._down_at is not None and self._down_at <= start:
            self._since = min(self._since, self._down_at)
            self._lost, self._down_at = self._lost + LEAST_FRAMES, None
        self._now = start + length * len(arrivals)
        places = np.flatnonzero(arrivals)
        if len(places) == len(arrivals) and not self._lost:
            return
        if not len(places):
            self._lost += len(arrivals)
            return
        if self._lost + places[0] >= LEAST_FRAMES:
            self._ended += start + length * int(places[0]) - self._since
        gaps = np.diff(places) - 1
        self._ended += length * int(gaps[gaps >= LEAST_FRAMES].sum())
        self._lost = len(arrivals) - 1 - int(places[-1])
        self._since = self._now - length * self._lost
