"""A process's streams to and from the emulator service."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from ..interface import DIRECTIONS
from .chunks import MAX_CHUNK_BYTES, WINDOW, Chunk, chunk_sink, chunk_source
from .line import Line
from .settings import RemoteSettings
from .wire import Parcel, WireError, parcel


class _Sender:
    def __init__(self, line: Line, direction: str, elements: int, ports: int, widest: int) -> None:
        self._line, self._direction = line, direction
        self._sent = self._taken = 0
        self.block = chunk_sink(elements, ports, self._push, widest)
        self.block.on_end = lambda: line.send(parcel("end", direction=direction))

    def handle(self, message: Parcel) -> None:
        self._taken = message.number("count", self._sent)

    def _push(self, chunk: Chunk) -> bool:
        if not self._line.wait_for(lambda: self._sent - self._taken < WINDOW):
            return False
        self._sent += 1
        self._line.send(chunk.parcel(self._direction, self._sent - 1))
        return True


class _Hearer:
    def __init__(self, line: Line, direction: str, elements: int, ports: int) -> None:
        self._line, self._direction, self._elements = line, direction, elements
        self._came = self._taken = 0
        self._waiting: deque[Chunk | None] = deque()
        self.block = chunk_source(elements, ports, self._pull)

    def handle(self, message: Parcel) -> None:
        if len(self._waiting) > WINDOW:
            raise WireError(f"more than {WINDOW} chunks are under way")
        ended = message.kind == "end"
        self._waiting.append(None if ended else Chunk.read(message, self._came, self._elements))
        self._came += 1

    def _pull(self) -> Chunk | None:
        if not self._line.wait_for(lambda: self._waiting):
            return None
        if chunk := self._waiting.popleft():
            self._taken += 1
            self._line.send(parcel("taken", direction=self._direction, count=self._taken))
        return chunk


class Client:
    """`elements` has both stations' counts, and `ports` the streams of each in this process.

    `sinks` and `sources` hold those stations' blocks, by direction.
    """

    def __init__(
        self, remote: RemoteSettings, elements: Mapping[str, int], ports: Mapping[str, int]
    ) -> None:
        self._remote = remote
        self._line = line = Line("the emulator", self._handle, remote.timeout_s, MAX_CHUNK_BYTES)
        self._senders = {
            direction: _Sender(line, direction, elements[name], ports[name], max(elements.values()))
            for direction, (name, _) in DIRECTIONS.items()
            if name in ports
        }
        self._hearers = {
            direction: _Hearer(line, direction, elements[name], ports[name])
            for direction, (_, name) in DIRECTIONS.items()
            if name in ports
        }
        self.sinks = {direction: end.block for direction, end in self._senders.items()}
        self.sources = {direction: end.block for direction, end in self._hearers.items()}

    def greet(self, **hello: Any) -> Parcel:
        """Returns the welcome."""
        remote = self._remote
        return self._line.call(remote.emulator_address, parcel("hello", **hello), remote.timeout_s)

    def failure(self) -> Exception | None:
        blocks: list[Any] = [*self.sinks.values(), *self.sources.values()]
        return next((block.error for block in blocks if block.error), self._line.failure)

    def close(self) -> None:
        self._line.send(parcel("bye"))
        self._line.close()

    def _handle(self, message: Parcel) -> None:
        kind = message.choice("kind", ("samples", "end", "taken"))
        ends = self._senders if kind == "taken" else self._hearers
        ends[message.choice("direction", ends)].handle(message)
