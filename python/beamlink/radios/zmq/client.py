"""A process's connection to the emulator service, and its streams."""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..interface import DIRECTIONS
from .chunks import MAX_CHUNK_BYTES, WINDOW, Chunk, chunk_sink, chunk_source
from .line import Line
from .settings import RemoteSettings
from .wire import Parcel, WireError, parcel


class _Sender:
    def __init__(self, line: Line, direction: str) -> None:
        self._line, self._direction = line, direction
        self._sent = self._taken = 0

    def handle(self, message: Parcel) -> None:
        self._taken = message.number("count", self._sent)

    def push(self, chunk: Chunk) -> bool:
        if not self._line.wait_for(lambda: self._sent - self._taken < WINDOW):
            return False
        self._sent += 1
        self._line.send(chunk.parcel(self._direction, self._sent - 1))
        return True

    def end(self) -> None:
        self._line.send(parcel("end", direction=self._direction))


class _Receiver:
    def __init__(self, line: Line, direction: str, elements: int) -> None:
        self._line, self._direction, self._elements = line, direction, elements
        self._came = self._taken = 0
        self._waiting: deque[Chunk | None] = deque()

    def handle(self, message: Parcel) -> None:
        if len(self._waiting) > WINDOW:
            raise WireError(f"more than {WINDOW} chunks are under way")
        ended = message.kind == "end"
        self._waiting.append(None if ended else Chunk.read(message, self._came, self._elements))
        self._came += 1

    def pull(self) -> Chunk | None:
        if not self._line.wait_for(lambda: self._waiting):
            return None
        if chunk := self._waiting.popleft():
            self._taken += 1
            self._line.send(parcel("taken", direction=self._direction, count=self._taken))
        return chunk


class Connection:
    """A connection to the emulator. `elements` has both stations' counts; `stations` are local."""

    def __init__(
        self, remote: RemoteSettings, elements: Mapping[str, int], stations: Collection[str]
    ) -> None:
        self._remote = remote
        self.line = line = Line("the emulator", self._handle, remote.timeout_s, MAX_CHUNK_BYTES)
        self.senders = {
            way: _Sender(line, way) for way, (name, _) in DIRECTIONS.items() if name in stations
        }
        self.receivers = {
            way: _Receiver(line, way, elements[name])
            for way, (_, name) in DIRECTIONS.items()
            if name in stations
        }
        # Shortcuts for a process that has only one station.
        self.sender, self.receiver = [*self.senders.values()][0], [*self.receivers.values()][0]

    def greet(
        self, hello: dict[str, Any], wait_s: float, gives_up: Callable[[], bool] | None = None
    ) -> Parcel:
        """Sends the hello, and returns the emulator's welcome."""
        address = self._remote.emulator_address
        return self.line.call(address, parcel("hello", **hello), wait_s, gives_up)

    def close(self) -> None:
        self.line.send(parcel("bye"))
        self.line.close()

    def _handle(self, message: Parcel) -> None:
        kind = message.choice("kind", ("samples", "end", "taken"))
        ends = self.senders if kind == "taken" else self.receivers
        ends[message.choice("direction", ends)].handle(message)


class Client:
    """A link's connection. `ports` has the streams of each station in this process.

    `sinks` and `sources` hold those stations' blocks, by direction.
    """

    def __init__(
        self, remote: RemoteSettings, elements: Mapping[str, int], ports: Mapping[str, int]
    ) -> None:
        self._remote, self._connection = remote, Connection(remote, elements, ports)
        self.sinks: dict[str, chunk_sink] = {}
        self.sources: dict[str, chunk_source] = {}
        for way, (tx, rx) in DIRECTIONS.items():
            if sender := self._connection.senders.get(way):
                widest = max(elements.values())
                self.sinks[way] = chunk_sink(elements[tx], ports[tx], sender.push, widest)
                self.sinks[way].on_end = sender.end
            if receiver := self._connection.receivers.get(way):
                self.sources[way] = chunk_source(elements[rx], ports[rx], receiver.pull)

    def greet(self, **hello: Any) -> Parcel:
        return self._connection.greet(hello, self._remote.timeout_s)

    def failure(self) -> Exception | None:
        blocks: list[Any] = [*self.sinks.values(), *self.sources.values()]
        return next((block.error for block in blocks if block.error), self._connection.line.failure)

    def close(self) -> None:
        self._connection.close()
