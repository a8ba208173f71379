"""Element streams as chunks: on the wire, and into and out of a flowgraph."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ...blocks.python_block import Kept
from ...common.shapes import Complexes
from .wire import MAX_TIME, Parcel, WireError, parcel, whole

MAX_CHUNK_BYTES = 1 << 20
# Chunks that may have been sent and not yet taken, on each hop.
WINDOW = 16

_SAMPLE = np.dtype("<c8")
_TAG_KEYS = ("frame_time", "frame_length")
_WORK_DONE = -1

Tag = tuple[int, str, int]  # offset in the chunk, key, value


@dataclass(frozen=True, eq=False)
class Chunk:
    samples: Complexes  # [time, element]
    tags: list[Tag]  # in order of offset

    @classmethod
    def read(cls, message: Parcel, number: int, elements: int) -> "Chunk":
        """Parses a message, which must have the chunk number `number`."""
        if message.number("number") != number:
            raise WireError(f"chunk {message.number('number')} came where {number} was due")
        row_bytes = elements * _SAMPLE.itemsize
        if len(message.raw) != 1 or not message.raw[0] or len(message.raw[0]) % row_bytes:
            raise WireError(f"a chunk is one frame of complex64, {elements} for each sample time")
        samples = np.frombuffer(message.raw[0], _SAMPLE).reshape(-1, elements)
        tags = []
        for tag in message.field("tags", list, []):
            if not isinstance(tag, list) or len(tag) != 3 or tag[1] not in _TAG_KEYS:
                raise WireError("a tag is [offset, 'frame_time' or 'frame_length', value]")
            offset = whole(tag[0], "a tag's offset", len(samples) - 1)
            tags.append((offset, tag[1], whole(tag[2], "a tag's value")))
        return cls(samples, sorted(tags, key=lambda tag: tag[0]))

    def later_by(self, samples: int) -> "Chunk":
        tags = [(at, key, value + samples * (key == "frame_time")) for at, key, value in self.tags]
        return Chunk(self.samples, tags)

    def since(self, offset: int) -> "Chunk":
        tags = [(at - offset, key, value) for at, key, value in self.tags if at >= offset]
        return Chunk(self.samples[offset:], tags)

    def parcel(self, direction: str, number: int) -> Parcel:
        data = self.samples.astype(_SAMPLE, copy=False).tobytes()
        return parcel("samples", data, direction=direction, number=number, tags=self.tags)


class Run(NamedTuple):
    """Samples with no jump in time or frame boundary among them."""

    samples: Complexes
    time: int
    frame_left: int  # 0 outside a frame
    tagged: bool

    def split(self, count: int) -> tuple["Run", "Run"]:
        rest = Run(self.samples[count:], self.time + count, max(self.frame_left - count, 0), False)
        return self._replace(samples=self.samples[:count]), rest


class StreamClock:
    """Follows a stream's tags from chunk to chunk, as the blocks do."""

    def __init__(self) -> None:
        self.time = self.frame_left = 0

    def end_of(self, chunk: Chunk) -> int:
        """What `time` will be once this chunk has been followed."""
        starts = [value - offset for offset, key, value in chunk.tags if key == "frame_time"]
        return (starts[-1] if starts else self.time) + len(chunk.samples)

    def follow(self, chunk: Chunk) -> Iterator[Run]:
        tags, offset = deque(chunk.tags), 0
        while offset < len(chunk.samples):
            tagged = bool(tags) and tags[0][0] == offset
            while tags and tags[0][0] == offset:
                _, key, value = tags.popleft()
                if key == "frame_time":
                    self.time = value
                else:
                    self.frame_left = value
            count = (tags[0][0] if tags else len(chunk.samples)) - offset
            count = min(count, self.frame_left or count)
            yield Run(chunk.samples[offset : offset + count], self.time, self.frame_left, tagged)
            offset += count
            self.time += count
            self.frame_left = max(self.frame_left - count, 0)


def _count(value: Any) -> int | None:
    """None for a tag's value that is malformed, which is ignored here as it is in the blocks."""
    if not (pmt.is_uint64(value) or (pmt.is_integer(value) and pmt.to_long(value) >= 0)):
        return None
    number = pmt.to_uint64(value)
    return number if number <= MAX_TIME else None


def _signature(elements: int, ports: int) -> list[Any]:
    return [np.complex64] * ports if ports == elements else [(np.complex64, elements)]


class chunk_source(Kept, gr.sync_block):
    """Outputs the chunks that `pull` returns, until it returns None. `pull` may block."""

    def __init__(self, elements: int, ports: int, pull: Callable[[], Chunk | None]) -> None:
        gr.sync_block.__init__(self, "chunk_source", None, _signature(elements, ports))
        self.error: Exception | None = None
        self._pull = pull
        self._rest: Complexes = np.zeros((0, elements), np.complex64)
        for port in range(ports):
            self.set_min_output_buffer(port, 2 * MAX_CHUNK_BYTES // (8 * max(elements, 8)))

    def work(self, _: Any, outputs: list[Complexes]) -> int:
        try:
            return self._play(outputs)
        except Exception as error:
            self.error = error
            return _WORK_DONE

    def _play(self, outputs: list[Complexes]) -> int:
        if not len(self._rest):
            # The scheduler would let a source that returns nothing sleep for a quarter second.
            chunk = self._pull()
            if chunk is None:
                return _WORK_DONE
            self._rest, start = chunk.samples, self.nitems_written(0)
            for offset, key, value in chunk.tags:
                number = pmt.from_uint64(value) if key == "frame_time" else pmt.from_long(value)
                for port in range(len(outputs)):
                    self.add_item_tag(port, start + offset, pmt.intern(key), number)
        now, self._rest = self._rest[: len(outputs[0])], self._rest[len(outputs[0]) :]
        for port, output in enumerate(outputs):
            output[: len(now)] = now if output.ndim == 2 else now[:, port]
        return len(now)


class chunk_sink(Kept, gr.sync_block):
    """Passes its input to `push` in chunks, until that returns false. `push` may block.

    Chunks are short enough to fit a message at the far end, which may have `widest` elements.
    """

    def __init__(
        self, elements: int, ports: int, push: Callable[[Chunk], bool], widest: int = 0
    ) -> None:
        gr.sync_block.__init__(self, "chunk_sink", _signature(elements, ports), None)
        self.error: Exception | None = None
        self.on_end: Callable[[], None] = lambda: None
        self._push = push
        self._max_samples = MAX_CHUNK_BYTES // (max(elements, widest) * _SAMPLE.itemsize)

    def work(self, inputs: list[Complexes], _: Any) -> int:
        try:
            count, start = min(len(inputs[0]), self._max_samples), self.nitems_read(0)
            tags = [
                (tag.offset - start, key, value)
                for tag in self.get_tags_in_window(0, 0, count)
                if (key := str(tag.key)) in _TAG_KEYS and (value := _count(tag.value)) is not None
            ]
            samples = np.column_stack([port[:count] for port in inputs])
            return count if self._push(Chunk(samples, tags)) else _WORK_DONE
        except Exception as error:
            self.error = error
            return _WORK_DONE

    def stop(self) -> bool:
        self.on_end()
        return True
