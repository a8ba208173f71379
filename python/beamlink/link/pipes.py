"""Standard input and output in place of files, which the name `-` selects."""

import contextlib
import os
import stat
import threading
from collections.abc import Callable
from typing import BinaryIO

from ..common.errors import InputError, RunError
from ..files import FilePath, open_input, whole_file
from ..mac.feed import Feed

_MAX_BYTES = 1 << 16
_MAX_WAITING_BYTES = 1 << 18


def open_source(files: contextlib.ExitStack, name: FilePath | None) -> BinaryIO | None:
    if name is None:
        return None
    return files.enter_context(_standard(0, "rb") if name == "-" else open_input(name))


def open_sink(files: contextlib.ExitStack, name: FilePath | None) -> BinaryIO | None:
    if name != "-":
        return None if name is None else files.enter_context(whole_file(name))
    sink = _standard(1, "ab")
    # A broken pipe was already reported when the write failed.
    files.enter_context(contextlib.suppress(BrokenPipeError))
    return files.enter_context(sink)


def _standard(number: int, mode: str) -> BinaryIO:
    try:
        return open(number, mode, closefd=False)  # type: ignore[return-value]
    except OSError as error:
        raise InputError(f"standard {'output' if number else 'input'}: {error.strerror}") from None


def streams(source: BinaryIO | None) -> bool:
    """Whether the source is a pipe or terminal on standard input, whose bytes come at any time."""
    return bool(source and source.name == 0 and not stat.S_ISREG(os.fstat(0).st_mode))


class PipeFeed(Feed):
    """Offers a pipe's bytes as they come. `on_packet` gets each packet, and whether it is last."""

    def __init__(self, pipe: int, on_packet: Callable[[bytes, bool], None]) -> None:
        super().__init__()
        self._on_packet, self._waiting = on_packet, bytearray()
        self._all_read = False
        self._error: OSError | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._read, args=(pipe,), daemon=True).start()

    def take(self, room_bytes: int) -> bytes | None:
        if self._error:
            raise RunError(f"cannot read the file to send: {self._error.strerror}")
        with self._changed:
            packet = bytes(self._waiting[: min(room_bytes, _MAX_BYTES)])
            del self._waiting[: len(packet)]
            self.waiting_bytes = len(self._waiting)
            self.ended = self._all_read and not self._waiting
            self._changed.notify()
        # If the end of the input comes with no data, an empty packet marks it.
        if not (packet or self.ended):
            return None
        self._on_packet(packet, self.ended)
        return packet

    def _read(self, pipe: int) -> None:
        while not self._all_read:
            try:
                data = os.read(pipe, _MAX_BYTES)
            except OSError as error:
                data, self._error = b"", error
            with self._changed:
                was_empty, self._all_read = not self._waiting, not data and not self._error
                self._waiting += data
                self.waiting_bytes = len(self._waiting)
            if was_empty:
                self.on_data()
            with self._changed:
                self._changed.wait_for(lambda: len(self._waiting) < _MAX_WAITING_BYTES)
            if self._error:
                return
