"""File transfer between two processes, either of which may be killed and started again."""

import hashlib
from collections.abc import Iterator
from typing import BinaryIO

from ..common.errors import RunError
from ..mac.feed import Packets
from .pipes import PipeFeed, streams
from .transfer import Transfer, write_packet


class Outgoing:
    """The packets of a file, or of test data if it is None. They rewind if the far end restarts."""

    def __init__(self, file: BinaryIO | None, frame_bytes: int, seed: int) -> None:
        self._file, self._cut = file, (frame_bytes, seed)
        self.restarts = file is None or file.seekable()
        self._start = file.tell() if file and self.restarts else 0
        self._digest = hashlib.sha256()

    @property
    def sha256(self) -> str:
        return self._digest.hexdigest()

    def traffic(self) -> Packets:
        if self._file and streams(self._file):
            return PipeFeed(self._file.fileno(), lambda packet, _: self._digest.update(packet))
        return self

    def __iter__(self) -> Iterator[bytes]:
        if self._file and self.restarts:
            self._file.seek(self._start)
        transfer, self._digest = Transfer(self._file, None, *self._cut), hashlib.sha256()
        for packet in transfer.packets():
            transfer.take(packet)
            self._digest.update(packet)
            yield packet


class Incoming:
    """Writes and hashes the packets received since either station last started."""

    def __init__(self, file: BinaryIO | None) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self.packets = self.bytes = 0

    @property
    def sha256(self) -> str:
        return self._digest.hexdigest()

    def take(self, packet: bytes) -> None:
        write_packet(self._file, packet)
        self._digest.update(packet)
        self.packets, self.bytes = self.packets + 1, self.bytes + len(packet)

    def restart(self) -> None:
        if self._file and self._file.mode == "ab":
            raise RunError(
                "the far station started again, and the bytes already written to the pipe cannot "
                "be taken back; give --receive a file"
            )
        if self._file:
            self._file.seek(0)
            self._file.truncate()
        self._digest, self.packets, self.bytes = hashlib.sha256(), 0, 0
