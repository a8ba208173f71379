"""Where a generated link's packets come from, and where they go."""

import contextlib
import os
import shutil
import weakref
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from ..blocks.pdu_sink import pdu_sink
from ..common.errors import InputError, RunError
from ..files import Discard, open_input, whole_file
from ..link.transfer import Transfer, write_packet
from .console import one_line_errors


class Packets:
    """Packets from a file, or endless test data if `path` is None. They are read on demand."""

    def __init__(self, path: str | None, frame_bytes: int, seed: int) -> None:
        self.path = path
        with one_line_errors():
            self._file = None if path is None else open_input(path)
        self.transfer = Transfer(self._file, None, frame_bytes, seed)
        self.acknowledged_elsewhere = False  # then the transfer is told of each arrival
        self._bytes_read = 0
        self._all_read = False

    def __iter__(self) -> Iterator[bytes]:
        with self._file or contextlib.nullcontext():
            for packet in self.transfer.packets():
                if not self.acknowledged_elsewhere:
                    self.transfer.take(packet)
                self._bytes_read += len(packet)
                yield packet
        self._all_read = True

    def fell_short(self, bytes_delivered: int) -> bool:
        """Whether this is a file, and not all of it has arrived."""
        all_read = self._all_read or self.transfer.complete
        return self.path is not None and not (all_read and bytes_delivered == self._bytes_read)


def packets_for_each(users: int, path: str | None, frame_bytes: int, seed: int) -> list[Packets]:
    """Each of an access point's users gets the file, or test data of its own."""
    return [Packets(path, frame_bytes, seed + place) for place in range(users)]


class packet_sink(pdu_sink):
    """Counts byte PDUs, and writes them end to end to a file.

    The file takes its name when the block stops, and only if `link_failed()` is false.
    """

    def __init__(self, path: str = "") -> None:
        pdu_sink.__init__(self, self._keep, self._start_again)
        self.packets = self.bytes = 0
        self.link_failed: Callable[[], object] = lambda: False
        self._path, self._open = path, contextlib.ExitStack()
        self._file: BinaryIO | None = None
        weakref.finalize(self, _discard, self._open)
        if path:
            with one_line_errors():
                self._file = self._open.enter_context(whole_file(path))

    def packets_received(self) -> int:
        """For a Function Probe."""
        return self.packets

    def stop(self) -> bool:
        """It may be a pause, so a file that is not whole yet stays open, without its name."""
        pdu_sink.stop(self)
        if not (self.error or self.link_failed()):
            try:
                self._open.close()
            except RunError as error:
                self.error = error
        return True

    def __str__(self) -> str:
        return f"Received   {self.packets:,} packets, {self.bytes:,} bytes"

    def _start_again(self) -> None:
        """A far station that has restarted sends its file from the beginning."""
        if (file := self._opened()) and file.seekable():
            file.seek(0)
            file.truncate()

    def _opened(self) -> BinaryIO | None:
        """After a pause, it goes on from what took the name then."""
        if self._file and self._file.closed:
            self._file = self._open.enter_context(whole_file(self._path))
            if self._file.mode != "ab":
                with open(self._path, "rb") as so_far:
                    shutil.copyfileobj(so_far, self._file)
        return self._file

    def _keep(self, packet: Any) -> None:
        if not isinstance(packet, bytes):
            raise InputError("the packet sink got a message that is not a PDU of bytes")
        write_packet(self._opened(), packet)
        self.packets, self.bytes = self.packets + 1, self.bytes + len(packet)


def _discard(files: contextlib.ExitStack) -> None:
    with contextlib.suppress(Discard), files:
        raise Discard


def is_readable(path: str) -> bool:
    return os.access(path, os.R_OK) and not os.path.isdir(path)


def is_writable(path: str) -> bool:
    place = path if os.path.exists(path) else os.path.dirname(path) or "."
    return os.access(place, os.W_OK) and not os.path.isdir(path)
