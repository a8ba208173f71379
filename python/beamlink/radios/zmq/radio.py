"""The stations' side of the emulator service: --radio zmq."""

import secrets
from collections import deque
from collections.abc import Mapping
from typing import Any

from ..interface import DIRECTIONS, Antenna, Bench, Radio, connect_elements
from .chunks import MAX_CHUNK_BYTES, WINDOW, Chunk, chunk_sink, chunk_source
from .line import Line
from .settings import RemoteSettings
from .terms import terms_of
from .wire import Parcel, WireError, parcel


class _Sender:
    def __init__(self, line: Line, direction: str, elements: int, ports: int) -> None:
        self._line, self._direction = line, direction
        self._sent = self._taken = 0
        self.block = chunk_sink(elements, ports, self._push)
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


class RemoteEmulator(Radio):
    takes_channel = False

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        self._remote = remote
        self._terms = terms_of(plan.scenario)
        self._line = line = Line("the emulator", self._handle, remote.timeout_s, MAX_CHUNK_BYTES)
        self._senders: dict[str, _Sender] = {}
        self._hearers: dict[str, _Hearer] = {}
        elements = {"a": plan.air_channel.nt, "b": plan.air_channel.nr}
        for direction, (sender, hearer) in DIRECTIONS.items():
            if station := stations.get(sender):
                out = _Sender(line, direction, elements[sender], station.ports)
                connect_elements(flowgraph, station.antenna_out, out.block, station.ports)
                self._senders[direction] = out
            if station := stations.get(hearer):
                heard = _Hearer(line, direction, elements[hearer], station.ports)
                connect_elements(flowgraph, heard.block, station.antenna_in, station.ports)
                self._hearers[direction], self.blocks[direction] = heard, heard.block

    def offer(self) -> dict[str, Any]:
        return {"session": secrets.token_hex(8)}

    def start(self, offer: Mapping[str, Any]) -> None:
        hello = parcel(
            "hello",
            session=offer.get("session"),
            sends=list(self._senders),
            hears=list(self._hearers),
            **self._terms,
        )
        welcome = self._line.call(self._remote.emulator_address, hello, self._remote.timeout_s)
        self.form = str(welcome.header.get("form", ""))

    def failure(self) -> Exception | None:
        ends: list[_Sender | _Hearer] = [*self._senders.values(), *self._hearers.values()]
        return next((end.block.error for end in ends if end.block.error), self._line.failure)

    def close(self) -> None:
        self._line.send(parcel("bye"))
        self._line.close()

    def _handle(self, message: Parcel) -> None:
        kind = message.choice("kind", ("samples", "end", "taken"))
        ends = self._senders if kind == "taken" else self._hearers
        ends[message.choice("direction", ends)].handle(message)
