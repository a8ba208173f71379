"""One direction of a session: a lane, and the clients at its ends."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...pace import Pace
from .chunks import WINDOW, Chunk, StreamClock, Tag
from .lane import Lane
from .wire import MAX_TIME, Parcel, WireError, parcel

_STAND_IN_SAMPLES = 32


@dataclass
class End:
    """A client at one end of a lane, and the chunks counted on its hop."""

    client: bytes
    origin: int | None = None  # a station's: the service's time when its own is 0
    sent: int = 0
    taken: int = 0


class Direction:
    def __init__(self, name: str, lane: Lane, most_samples: int) -> None:
        self.name, self.lane, self._most_samples = name, lane, most_samples
        self.sender: End | None = None
        self.hearer: End | None = None
        self.wait_s: float | None = None  # until the pace lets the next chunk go
        self._clock = StreamClock()  # of the lane's output
        self._stands_in = self._dropped = False

    def accept(self, sender: End, message: Parcel) -> None:
        chunk = Chunk.read(message, sender.sent, self.lane.inputs)
        if len(chunk.samples) > self._most_samples:
            raise WireError(f"a chunk has at most {self._most_samples} sample times")
        if sender.sent - self._taken_from(sender) >= WINDOW:
            raise WireError(f"{WINDOW} chunks are under way; wait for 'taken'")
        if sender.origin is not None:
            start: list[Tag] = [] if sender.sent else [(0, "frame_time", 0), (0, "frame_length", 0)]
            tags = [
                (offset, key, value + sender.origin * (key == "frame_time"))
                for offset, key, value in start + chunk.tags
            ]
            if any(value > MAX_TIME // 2 for _, _, value in tags):
                raise WireError(f"a station's time ends at {MAX_TIME // 2 - sender.origin}")
            chunk = Chunk(chunk.samples, tags)
        self.lane.accept(chunk)
        sender.sent += 1
        self._stands_in = False

    def stand_in(self, promise: int) -> None:
        """For an absent station: a silent burst shows the other that time has reached `promise`.

        The first also ends a burst whose sender died, part of which the lane may be holding.
        """
        lane = self.lane
        if lane.accepted - lane.taken < WINDOW and (
            promise >= lane.clock.time or not self._stands_in
        ):
            time = max(promise, lane.clock.time)
            silence = np.zeros((_STAND_IN_SAMPLES, lane.inputs), np.complex64)
            lane.accept(
                Chunk(silence, [(0, "frame_time", time), (0, "frame_length", len(silence))])
            )
            self._stands_in = True

    def discard(self) -> None:
        """What an absent station would have received."""
        while self.lane.done and (chunk := self.lane.collect()):
            self._since(chunk, MAX_TIME)

    def due(self, pace: Pace | None) -> Iterator[tuple[bytes, Parcel]]:
        """The messages for the two ends that may go now."""
        lane, sender, hearer, self.wait_s = self.lane, self.sender, self.hearer, None
        if sender and sender.taken < (taken := self._taken_from(sender)):
            sender.taken = taken
            yield sender.client, parcel("taken", direction=self.name, count=taken)
        while hearer and lane.done and hearer.sent - hearer.taken < WINDOW:
            if (chunk := lane.done[0]) is None:
                yield hearer.client, parcel("end", direction=self.name)
            elif pace and (wait_s := pace.wait_s(self._clock.time, self._clock.end_of(chunk))):
                self.wait_s = wait_s
                return
            elif kept := self._since(chunk, hearer.origin or 0):
                given = chunk if hearer.origin is None else kept
                yield hearer.client, given.parcel(self.name, hearer.sent)
                hearer.sent += 1
            lane.collect()

    def _taken_from(self, sender: End) -> int:
        """The lane may still hold chunks from before this sender came."""
        return max(sender.sent - (self.lane.accepted - self.lane.taken), 0)

    def _since(self, chunk: Chunk, origin: int) -> Chunk | None:
        """The part of the next chunk from `origin` on, on a clock that starts there."""
        parts, count = [], 0
        tags: list[Tag] = []
        for run in self._clock.follow(chunk):
            if run.time < origin:
                self._dropped = True
                _, run = run.split(origin - run.time)
            if len(run.samples):
                if run.tagged or self._dropped:
                    tags.append((count, "frame_time", run.time - origin))
                    tags += [(count, "frame_length", run.frame_left)] * (run.frame_left > 0)
                parts.append(run.samples)
                count, self._dropped = count + len(run.samples), False
        if count == len(chunk.samples):
            return Chunk(chunk.samples, tags)
        return Chunk(np.concatenate(parts), tags) if parts else None
