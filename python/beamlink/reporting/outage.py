"""The time in which no data got through."""

import numpy as np

from ..shapes import Flags

LEAST_FRAMES = 4


class Outage:
    """An outage is at least LEAST_FRAMES frames lost in a row.

    It lasts from the start of the first to the start of the next frame that arrives, trainings
    in between included. Times are those that the link has had the air.
    """

    def __init__(self) -> None:
        self._ended = 0
        self._since = self._lost = self._now = 0  # of the losses that the last run ended with

    @property
    def samples(self) -> int:
        return self._ended + (self._now - self._since if self._lost >= LEAST_FRAMES else 0)

    def add(self, start: int, length: int, arrivals: Flags) -> None:
        """A run of frames, each `length` after the last."""
        if not self._lost:
            self._since = start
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
