"""Adds up the users' bursts, as an access point receives them."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from .chunks import Chunk, Run, StreamClock, Tag
from .lane import Lane


class _Input:
    def __init__(self, lane: Lane) -> None:
        self.lane, self.clock, self.runs = lane, StreamClock(), deque[Run]()

    def refill(self, since: int) -> None:
        """Takes a chunk only when the last is used up, so a user that is ahead is held back."""
        while self.runs or self.lane.done:
            if not self.runs and (chunk := self.lane.collect()):
                self.runs += self.clock.follow(chunk)
            elif self.runs and self.runs[0].time >= since:
                return
            elif self.runs:
                _, rest = (run := self.runs.popleft()).split(since - run.time)
                self.runs.extendleft([rest] * (len(rest.samples) > 0))


class Junction:
    """`output` adds the access point's noise and interferers to the sum of the `lanes`."""

    def __init__(self, lanes: Sequence[Lane], output: Lane, max_samples: int) -> None:
        self._inputs, self.output = [_Input(lane) for lane in lanes], output
        self._max_samples = max_samples

    @property
    def is_drained(self) -> bool:
        return all(own.lane.is_drained and not own.runs for own in self._inputs)

    def discard(self) -> None:
        """Drops the samples that an absent access point would have received."""
        for own in self._inputs:
            own.refill(2**63)

    def add_up(self, origins: Sequence[int | None]) -> None:
        """Sums up to the time that every user has reached.

        `origins` has the time at which each user joined, or None if it is absent.
        """
        while self.output.has_room:
            parts, count = [], 0
            tags: list[Tag] = []
            for time, samples in self._pieces(origins):
                tags += [(count, "frame_time", time), (count, "frame_length", len(samples))]
                parts.append(samples)
                count += len(samples)
            if not parts:
                return
            self.output.accept(Chunk(np.concatenate(parts), tags))

    def _pieces(self, origins: Sequence[int | None]) -> Iterator[tuple[int, np.ndarray]]:
        """Yields up to one chunk of summed pieces. The same users transmit throughout each."""
        time, room = self.output.clock.time, self._max_samples
        while room:
            known = math.inf
            for own, origin in zip(self._inputs, origins, strict=True):
                own.refill(time)
                if not own.runs and (origin is not None or not own.lane.is_drained):
                    # What a lane still holds from before a user came back is too old to wait for.
                    known = min(known, max(own.clock.time, origin or 0))
            runs = [own.runs[0] for own in self._inputs if own.runs]
            if not runs or (time := min(run.time for run in runs)) >= known:
                return
            ends = (run.time + len(run.samples) * (run.time == time) for run in runs)
            count = int(min(*ends, known, time + room)) - time
            on_air = [run.samples[:count] for run in runs if run.time == time]
            yield time, sum(on_air[1:], on_air[0])
            time, room = time + count, room - count
