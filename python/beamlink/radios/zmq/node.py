"""A station's place in a session: the clients that transmit and receive for it, and its lanes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...common.real_time import RealTimeClock
from .chunks import WINDOW, Chunk, StreamClock, Tag
from .lane import Lane
from .wire import MAX_TIME, Parcel, WireError, parcel


@dataclass
class End:
    """The client that transmits or receives for a station, and its counts of chunks."""

    client: bytes
    origin: int | None = None  # a station's: the service's time when its own is 0
    sent: int = 0
    taken: int = 0


class Node:
    """One station, which transmits into each lane of `paths`, and receives from `arriving`."""

    def __init__(
        self, tx_direction: str, rx_direction: str, arriving: Lane, max_samples: int
    ) -> None:
        self.tx_direction, self.rx_direction, self.arriving = tx_direction, rx_direction, arriving
        self.paths: dict[Lane, Node] = {}  # each lane, and the node that it leads to
        self.sender: End | None = None
        self.receiver: End | None = None
        self.clock = StreamClock()  # of what it transmits, so its time is its promise
        self.wait_s: float | None = None  # until the next chunk is due in real time
        self._max_samples = max_samples
        self._clock = StreamClock()  # of what arrives
        self._skipped: set[Lane] = set()
        self._dropped = False

    @property
    def promise(self) -> int | None:
        """The time before which the station will transmit nothing more; None until it has begun."""
        return self.clock.time if self.sender and self.sender.sent else None

    def accept(self, sender: End, message: Parcel) -> None:
        """Passes a transmitted chunk to each lane, skipping those whose far station is absent."""
        chunk = Chunk.read(message, sender.sent, next(iter(self.paths)).inputs)
        if len(chunk.samples) > self._max_samples:
            raise WireError(f"a chunk has at most {self._max_samples} sample times")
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
        place = [(0, "frame_time", self.clock.time), (0, "frame_length", self.clock.frame_left)]
        for lane, far in self.paths.items():
            if sender.origin is not None and not far.receiver:
                self._skipped.add(lane)
            else:
                lane.accept(Chunk(chunk.samples, place * (lane in self._skipped) + chunk.tags))
                self._skipped.discard(lane)
        for _ in self.clock.follow(chunk):
            pass
        sender.sent += 1

    def discard(self) -> None:
        """Drops the samples that an absent station would have received."""
        while self.arriving.done and (chunk := self.arriving.collect()):
            self._since(chunk, MAX_TIME)

    def due(self, real_time: RealTimeClock | None) -> Iterator[tuple[bytes, Parcel]]:
        """The messages for the two ends that may go now."""
        lane, sender, receiver, self.wait_s = self.arriving, self.sender, self.receiver, None
        if sender and sender.taken < (taken := self._taken_from(sender)):
            sender.taken = taken
            yield sender.client, parcel("taken", direction=self.tx_direction, count=taken)
        while receiver and lane.done and receiver.sent - receiver.taken < WINDOW:
            if (chunk := lane.done[0]) is None:
                yield receiver.client, parcel("end", direction=self.rx_direction)
            elif real_time and (
                wait_s := real_time.wait_s(self._clock.time, self._clock.end_of(chunk))
            ):
                self.wait_s = wait_s
                return
            elif kept := self._since(chunk, receiver.origin or 0):
                given = chunk if receiver.origin is None else kept
                yield receiver.client, given.parcel(self.rx_direction, receiver.sent)
                receiver.sent += 1
            lane.collect()

    def _taken_from(self, sender: End) -> int:
        """How many of the sender's chunks have been taken, allowing for an earlier sender's."""
        return max(sender.sent - max(lane.backlog for lane in self.paths), 0)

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
