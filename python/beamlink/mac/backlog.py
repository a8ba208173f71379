"""The packets that wait for one peer, and how they are passed to the transmitter's frame queue."""

from collections import deque
from collections.abc import Iterable

from .arq import WINDOW, ArqSender
from .feed import Feed, Packets
from .layout import MIN_FRAME_BYTES
from .messages import Direction, Ports, QueueReport, Waiting
from .pipeline import Pipeline
from .settings import FrameSettings


class Backlog:
    """Takes packets from their source, and keeps the transmitter's queue filled.

    If `packets` is None, the station transmits whatever reaches its TX block from elsewhere. If the
    source has a true `restarts` attribute, it is read from its start again when the far station
    restarts.
    """

    def __init__(
        self, direction: Direction, frame: FrameSettings, ports: Ports, packets: Packets
    ) -> None:
        self.direction, self.frame, self._ports, self._source = direction, frame, ports, packets
        self._feed = packets if isinstance(packets, Feed) else None
        self._packets = iter(packets) if isinstance(packets, Iterable) else None
        self.is_fed, self.is_backlogged = self._feed is not None, self._packets is not None
        self.queue, self.arq = QueueReport(), ArqSender()
        self.frame_bytes = frame.frame_bytes  # the size into which packets are now cut
        self.is_held = False  # the far station has no room for more
        self.packets_ended = False
        self.resumed = False  # a far station that restarted has missed the first packets
        self._packets_given = self._frames_given = 0
        self._cuts: deque[tuple[int, int]] = deque()  # each packet's end and frame_bytes
        self._fed_bytes: deque[int] = deque(maxlen=16)  # the feed's recent backlogs

    @property
    def has_ended(self) -> bool:
        return self.queue.ended if self._source is None else self.packets_ended

    @property
    def complete(self) -> bool:
        """Whether the source has ended, and all its packets have arrived."""
        queued = max(self.queue.frames, self._frames_given)
        return self.has_ended and self.arq.acknowledged >= queued

    @property
    def frames_in_feed(self) -> int:
        waiting = self._feed.waiting_bytes if self._feed and not self.is_held else 0
        return -(-waiting // self._next_frame_bytes)

    @property
    def longest_frame_bytes(self) -> int:
        """The size of the longest frame not yet acknowledged, which a burst must have room for."""
        while self._cuts and self._cuts[0][0] <= self.arq.acknowledged:
            self._cuts.popleft()
        sizes = [size for _, size in self._cuts] + [self._next_frame_bytes] * self.is_fed
        return max(sizes, default=self.frame.frame_bytes)

    @property
    def _next_frame_bytes(self) -> int:
        """The next frame size. Light traffic, such as TCP's ACKs, gets short frames and grants."""
        size = self.frame_bytes
        if self._fed_bytes and self.frame.picks("frame_bytes"):
            while size // 2 >= max(MIN_FRAME_BYTES, *self._fed_bytes):
                size //= 2
        return size

    def fill(self, pipeline: Pipeline, frames: int) -> Waiting[None]:
        """Waits until the transmitter holds that many new frames, or all that there are."""
        self.top_up(frames)
        while self.queue.packets < self._packets_given:
            yield from pipeline.listen()

    def top_up(self, frames: int) -> None:
        while not self.packets_ended and (held := self._frames_given - self.arq.fresh) < frames:
            size = self._next_frame_bytes
            if (packet := self._next_packet(frames - held, size)) is None:
                break
            is_usual = size == self.frame.frame_bytes
            self._ports.packet(self.direction, packet, None if is_usual else size)
            self._packets_given += 1
            self._frames_given += max(-(-len(packet) // size), 1)
            self._cuts.append((self._frames_given, size))

    def rewind(self) -> int:
        """Prepares for a restarted far station, and returns the first frame to transmit."""
        self.is_held = False
        if isinstance(self._source, Iterable) and getattr(self._source, "restarts", False):
            self._packets, self.packets_ended = iter(self._source), False
            return self._frames_given
        self.resumed = self.arq.acknowledged > 0
        return self.arq.acknowledged

    def _next_packet(self, frames: int, size: int) -> bytes | None:
        if self._packets is not None:
            packet = next(self._packets, None)
            self.packets_ended = packet is None
            return packet
        room = min(frames - len(self.arq.lost), self.arq.acknowledged + WINDOW - self._frames_given)
        if self._feed is None or self.is_held or room <= 0:
            return None
        waiting = self._feed.waiting_bytes
        if packet := self._feed.take(room * size):
            self._fed_bytes.append(max(waiting, len(packet)))
        self.packets_ended = self._feed.ended
        return packet
