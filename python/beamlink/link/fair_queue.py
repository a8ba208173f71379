"""A bounded queue of datagrams that keeps delay low, and packs them into the link's packets."""

import struct
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator

from ..mac.feed import Feed

MAX_QUEUED_BYTES = 4 << 20
_MAX_PACKET_BYTES = 1 << 16
_LENGTH = struct.Struct("<H")
# Python's memory for each datagram. Counting it bounds a flood of tiny ones too.
_OVERHEAD_BYTES = 128


class FairQueue(Feed):
    """Flows take turns, so a ping or an acknowledgement passes a bulk transfer.

    A datagram that has waited `max_wait_s` is dropped, and so is the oldest of a long flow
    when the queue is full. A packet for the air is `mark`, then each datagram behind its length.
    """

    def __init__(
        self,
        mark: bytes,
        max_wait_s: float,
        counts: Counter[str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self._mark, self._max_wait_s, self._counts, self._clock = mark, max_wait_s, counts, clock
        self._flows: dict[Hashable, deque[tuple[float, bytes]]] = {}  # the next to be served first
        self._count, self._first = 0, b""
        self._lock = threading.Lock()

    def put(self, datagram: bytes, flow: Hashable = None) -> None:
        with self._lock:
            self._counts["offered"] += 1
            self._flows.setdefault(flow, deque()).append((self._clock(), datagram))
            self.waiting_bytes += _LENGTH.size + len(datagram)
            self._count += 1
            while self.waiting_bytes + _OVERHEAD_BYTES * self._count > MAX_QUEUED_BYTES:
                # A search of all flows for each datagram would let a flood of them take the CPU.
                first = next(iter(self._flows))
                self._pop(max((flow, first), key=lambda f: len(self._flows.get(f, ()))))
                self._counts["dropped_full"] += 1

    def put_first(self, mark: bytes, datagrams: Iterable[bytes]) -> None:
        """Queues a packet that goes next and never expires. It replaces any such that waits."""
        packet = mark + b"".join(_LENGTH.pack(len(each)) + each for each in datagrams)
        with self._lock:
            self.waiting_bytes += len(packet) - len(self._first)
            self._first = packet

    def take(self, room_bytes: int) -> bytes | None:
        packet, room = bytearray(self._mark), min(room_bytes, _MAX_PACKET_BYTES)
        with self._lock:
            if first := self._first:
                self._first, self.waiting_bytes = b"", self.waiting_bytes - len(first)
                return first
            self._drop_late()
            while self._flows:
                flow = next(iter(self._flows))
                size = len(self._flows[flow][0][1])
                if len(packet) > len(self._mark) and len(packet) + _LENGTH.size + size > room:
                    break
                packet += _LENGTH.pack(size) + self._pop(flow)
                self._counts["sent"] += 1
                if flow in self._flows:
                    self._flows[flow] = self._flows.pop(flow)
        return bytes(packet) if len(packet) > len(self._mark) else None

    def _drop_late(self) -> None:
        since = self._clock() - self._max_wait_s
        for flow, waiting in list(self._flows.items()):
            while waiting and waiting[0][0] < since:
                self._pop(flow)
                self._counts["dropped_late"] += 1

    def _pop(self, flow: Hashable) -> bytes:
        _, datagram = self._flows[flow].popleft()
        if not self._flows[flow]:
            del self._flows[flow]
        self.waiting_bytes -= _LENGTH.size + len(datagram)
        self._count -= 1
        return datagram


def datagrams_of(packet: bytes, mark: bytes) -> Iterator[bytes]:
    """Unpacks a FairQueue's packet. Raises ValueError if it is malformed."""
    if not packet.startswith(mark):
        raise ValueError
    place = len(mark)
    while place < len(packet):
        start = place + _LENGTH.size
        place = start + int.from_bytes(packet[place:start], "little")
        if place > len(packet):
            raise ValueError
        yield packet[start:place]
