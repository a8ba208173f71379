"""Finds outages: the times in which data waited and none arrived."""

import bisect
import threading

import numpy as np

from ..blocks.messages import Message
from ..common.shapes import Flags
from ..mac.stopwatch import MIN_LOST_FRAMES

MAX_LISTED = 10_000
Span = tuple[int, int]  # a start and an end, on the link's clock


class LostFrames:
    """Finds the stretches of MIN_LOST_FRAMES or more lost in a row, among one station's frames.

    Each lasts from the start of the first to the start of the next frame that arrives, with the
    trainings, searches and pauses in between.
    """

    def __init__(self) -> None:
        self._since = self._lost = 0  # start and count of the current run of lost frames

    @property
    def since(self) -> int | None:
        """The start of a stretch that has not ended."""
        return self._since if self._lost >= MIN_LOST_FRAMES else None

    def add(self, start: int, length: int, arrivals: Flags) -> list[Span]:
        """Takes a burst's frames, `length` samples apart, and returns the stretches that end."""
        if not self._lost:
            self._since = start
        places = np.flatnonzero(arrivals)
        if len(places) == len(arrivals) and not self._lost:
            return []
        if not len(places):
            self._lost += len(arrivals)
            return []
        times = (start + length * places).tolist()
        spans = [(self._since, times[0])] if self._lost + places[0] >= MIN_LOST_FRAMES else []
        gaps = np.flatnonzero(np.diff(places) > MIN_LOST_FRAMES).tolist()
        self._lost, self._since = len(arrivals) - 1 - int(places[-1]), times[-1] + length
        return spans + [(times[gap] + length, times[gap + 1]) for gap in gaps]


class Outages:
    """Merges all of a link's outages into one list.

    They are the stretches of lost frames in either direction, and the outages that the station's
    own stopwatch timed. Events may come from the threads of two stations.
    """

    def __init__(self, station: str = "a") -> None:
        self._station = station
        self._lost = {"received": LostFrames(), "received_back": LostFrames()}
        self._spans: list[Span] = []  # in order, with no overlap
        self._start: int | None = None  # of the stopwatch's outage that is under way
        self._ended_samples = self.unlisted = 0
        self._lock = threading.Lock()

    @property
    def since(self) -> int | None:
        """The start of the outage that is under way, if there is one."""
        starts = (self._start, *(lost.since for lost in self._lost.values()))
        return min((start for start in starts if start is not None), default=None)

    def add(self, event: Message, offset: int = 0) -> None:
        """Takes any event. `offset` converts a burst's time to the stopwatch's clock."""
        if lost := self._lost.get(event["kind"]):
            for span in lost.add(event["time"] + offset, event["length"], event["arrivals"]):
                self.add_span(*span)
        elif event["kind"] == "outage" and event["station"] == self._station:
            if event["is_over"]:
                self.add_span(event["start"], event["time"])
            self._start = None if event["is_over"] else event["start"]

    def add_span(self, start: int, end: int) -> None:
        if end <= start:
            return
        with self._lock:
            self._ended_samples += _merge(self._spans, start, end)
            if len(self._spans) > 2 * MAX_LISTED:
                # Keep the newest, which may still grow, and the longest of the rest.
                old, new = self._spans[:-100], self._spans[-100:]
                kept = sorted(old, key=lambda span: span[0] - span[1])[:MAX_LISTED]
                self._spans, self.unlisted = (
                    sorted(kept) + new,
                    self.unlisted + len(old) - len(kept),
                )

    def until(self, end: int) -> tuple[list[Span], int]:
        """The listed outages up to time `end`, and the total samples of all, listed or not."""
        with self._lock:
            spans, samples = self._spans.copy(), self._ended_samples
        if (since := self.since) is not None and since < end:
            samples += _merge(spans, since, end)
        return spans, samples


def _merge(spans: list[Span], start: int, end: int) -> int:
    """Adds a span, and returns how many of its samples were not covered before."""
    first = bisect.bisect_left(spans, start, key=lambda span: span[1])
    last = bisect.bisect_right(spans, end, key=lambda span: span[0])
    if touched := spans[first:last]:
        start, end = min(start, touched[0][0]), max(end, touched[-1][1])
    spans[first:last] = [(start, end)]
    return end - start - sum(to - since for since, to in touched)
