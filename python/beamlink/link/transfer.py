"""The bytes that a link carries, checked from end to end."""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from ..common.errors import RunError
from ..mac.arq import WINDOW
from ..mac.feed import Feed
from .pipes import PipeFeed, streams

_PACKET_BYTES = 1 << 16
# More than the link's window and queue can hold. Only a slow disk gets this far behind.
_FRAMES_UNDER_WAY = 3 * WINDOW


def write_packet(sink: BinaryIO | None, packet: bytes) -> None:
    try:
        if sink:
            sink.write(packet)
            sink.flush()
    except OSError as error:
        raise RunError(f"cannot write the received file: {error.strerror}") from None


def _random_bytes(rng: np.random.Generator, size: int) -> bytes:
    """The same bytes as rng.bytes(), which takes several times as long."""
    return rng.bytes(size) if size % 8 else rng.bit_generator.random_raw(size // 8).tobytes()


class Transfer:
    """Cuts a file, or endless test data, into packets, and checks each one that arrives."""

    def __init__(
        self, source: BinaryIO | None, sink: BinaryIO | None, frame_bytes: int, seed: int
    ) -> None:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
        self._read: Callable[[int], bytes] = source.read if source else partial(_random_bytes, rng)
        self._sink, self.is_file = sink, source is not None
        # Whole frames, so that only a file's last one is short.
        frames = min(_PACKET_BYTES // frame_bytes, 256)
        self._packet_bytes = frames * frame_bytes
        self._frame_bytes, self._frames_under_way = frame_bytes, 0
        self._pipe = source.fileno() if source and streams(source) else None
        self._under_way: deque[bytes] = deque()
        self._all_read = False
        self._abandoned = False
        self._digest = hashlib.sha256()
        self._changed = threading.Condition()

    @property
    def complete(self) -> bool:
        return self._all_read and not self._under_way

    @property
    def sha256(self) -> str:
        """The SHA-256 of the packets that have arrived."""
        return self._digest.hexdigest()

    def traffic(self) -> Iterator[bytes] | Feed:
        """The source of packets to give a MAC."""
        return self.packets() if self._pipe is None else PipeFeed(self._pipe, self._set_off)

    def packets(self) -> Iterator[bytes]:
        # An empty file crosses as one empty packet.
        packet = self._next()
        while not self._all_read:
            following = self._next() if packet else b""
            self._set_off(packet, not following)
            yield packet
            packet = following

    def _set_off(self, packet: bytes, is_last: bool) -> None:
        with self._changed:
            self._under_way.append(packet)
            self._frames_under_way += -(-len(packet) // self._frame_bytes)
            self._all_read = is_last
            self._changed.wait_for(
                lambda: self._frames_under_way < _FRAMES_UNDER_WAY or self._abandoned
            )

    def take(self, packet: bytes) -> None:
        self._arrive(lambda sent: sent == packet)

    def take_digest(self, sha256: str) -> None:
        """Like take(), for a packet that arrived in another process."""
        self._arrive(lambda sent: hashlib.sha256(sent).hexdigest() == sha256)

    def abandon(self) -> None:
        """Frees a sender that waits for a sink which has stopped."""
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()

    def _arrive(self, is_same: Callable[[bytes], bool]) -> None:
        with self._changed:
            if not self._under_way or not is_same(packet := self._under_way[0]):
                raise RunError("a packet passed its CRCs, but is not the one that was sent")
        write_packet(self._sink, packet)
        self._digest.update(packet)
        with self._changed:
            self._under_way.popleft()
            self._frames_under_way -= -(-len(packet) // self._frame_bytes)
            self._changed.notify_all()

    def _next(self) -> bytes:
        try:
            return self._read(self._packet_bytes)
        except OSError as error:
            raise RunError(f"cannot read the file to send: {error.strerror}") from None
