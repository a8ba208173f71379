"""The blocks with which a recording watches a link, and the notes that they take on disk."""

import json
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks.python_block import Kept, message_block
from .format import Stretch

Fail = Callable[[Exception], None]


class Notes:
    """A list that grows in a file, so that a long run needs no more memory than a short one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def append(self, note: Any) -> None:
        self._file.write(json.dumps(note).encode() + b"\n")

    def __iter__(self) -> Iterator[Any]:
        """Several readers may be under way at once."""
        position = 0
        while True:
            self._file.seek(position)
            line = self._file.readline()
            if not line:
                return
            position += len(line)
            yield json.loads(line)


class jump_tap(Kept, gr.sync_block):
    """Notes each jump in a stream's time. It reads the tags, and never a sample."""

    def __init__(self, width: int, notes: Notes, fail: Fail, on_stop: Callable[[], None]) -> None:
        item = (np.complex64, width) if width > 1 else np.complex64
        gr.sync_block.__init__(self, "jump_tap", [item], None)
        self._notes, self._fail, self._on_stop = notes, fail, on_stop
        self._key = pmt.intern("frame_time")
        self._ahead = 0  # the stream's time minus its count of samples
        self.samples = 0

    def work(self, input_items: Any, output_items: Any) -> int:
        count = len(input_items[0])
        try:
            for tag in self.get_tags_in_window(0, 0, count, self._key):
                time = pmt.to_uint64(tag.value)
                if time - tag.offset != self._ahead:
                    self._ahead = time - tag.offset
                    self._notes.append([tag.offset, time])
        except Exception as error:
            self._fail(error)
        self.samples += count
        return count

    def stop(self) -> bool:
        self._on_stop()
        return True

    def captures(self, samples: int) -> Iterator[Stretch]:
        """Yields the stretches without a jump, within the first `samples` of the stream."""
        start = time = 0
        for next_start, next_time in self._notes:
            if next_start >= samples:
                break
            if next_start > start:
                yield Stretch(start, time, next_start - start)
            start, time = next_start, next_time
        yield Stretch(start, time, samples - start)


class message_tap(message_block):
    """Hands each message on `in` to a function, as a Python value."""

    def __init__(self, take: Callable[[Any], None], fail: Fail) -> None:
        message_block.__init__(self, "message_tap")
        self._take, self._fail = take, fail
        self._handle("in", self.handle_message)

    def handle_message(self, message: Any) -> None:
        try:
            self._take(_native.from_message(message))
        except Exception as error:
            self._fail(error)
