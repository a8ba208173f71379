"""Keeps a station running while the emulator stops and starts again."""

import threading
from collections.abc import Callable

import numpy as np

from ...common.compat import Thread
from ...common.errors import InputError, RunError
from ...common.real_time import RealTimeClock
from .chunks import Chunk, StreamClock
from .client import Connection


class Rejoining:
    """While the emulator is away the station receives silence, in real time.

    To the MAC that is a blocker, so nothing that waits or is under way is lost. An emulator counts
    a station's time from its hello, so each later connection begins at a burst, as its time 0.
    `connect` returns a connection that was welcomed, or None once `is_closed` is true.
    """

    def __init__(
        self,
        first: Connection,
        connect: Callable[[Callable[[], bool]], Connection | None],
        elements: int,
        rate_hz: float,
    ) -> None:
        self._connect, self._elements, self._rate_hz = connect, elements, rate_hz
        self._present = first, 0  # with the station's time at which it began
        self._next: Connection | None = None
        self._sent, self._received = StreamClock(), StreamClock()
        self._real_time: RealTimeClock | None = None
        self._is_closed, self._changed = False, threading.Condition()
        self.error: Exception | None = None
        self.away_because: Exception | None = None
        self.returns = 0
        self.tell: Callable[[str], None] = lambda _: None
        self._reconnector = Thread(lambda: self._keep(first))

    def push(self, chunk: Chunk) -> bool:
        starts = [(offset, time) for offset, key, time in chunk.tags if key == "frame_time"]
        with self._changed:
            for _ in self._sent.follow(chunk):
                pass
            if self._next and starts:
                chunk, self._present, self._next = (
                    chunk.since(starts[0][0]),
                    (self._next, starts[0][1]),
                    None,
                )
            self._changed.notify_all()
        connection, origin = self._present
        connection.sender.push(chunk.later_by(-origin))
        return not self._is_closed

    def pull(self) -> Chunk | None:
        while not self._is_closed:
            connection, origin = self._present
            if chunk := connection.receiver.pull():
                chunk, self._real_time = chunk.later_by(origin), None
            elif not (chunk := self._silence(connection)):
                continue
            for _ in self._received.follow(chunk):
                pass
            return chunk
        return None

    def end(self) -> None:
        self._present[0].sender.end()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            connections = self._present[0], self._next
        for connection in filter(None, connections):
            connection.line.give_up()
        self._reconnector.join()

    def _silence(self, lost: Connection) -> Chunk | None:
        """One sample at the end of what the station has transmitted, once that time has come."""

        def is_over() -> bool:
            return self._is_closed or self._present[0] is not lost

        with self._changed:
            self._changed.wait_for(lambda: is_over() or self._sent.time >= self._received.time)
            time, self._real_time = self._sent.time, self._real_time or RealTimeClock(self._rate_hz)
            if self._changed.wait_for(is_over, self._real_time.wait_s(self._received.time, time)):
                return None
        tags = [(0, "frame_time", time), (0, "frame_length", 1)]
        return Chunk(np.zeros((1, self._elements), np.complex64), tags)

    def _keep(self, connection: Connection | None) -> None:
        """Reconnects whenever the connection fails. Only this thread opens and closes them."""
        while connection:
            connection.line.wait_for(lambda: self._is_closed)
            connection.close()
            if self._is_closed:
                return
            self.away_because = connection.line.failure
            self.tell(f"{self.away_because}; waiting for it to come back")
            try:
                connection = self._connect(lambda: self._is_closed)
            except (InputError, RunError) as error:
                self.error = RunError(f"the emulator has come back, but {error}")
                return
            with self._changed:
                self._next = connection
            if connection:
                self.away_because, self.returns = None, self.returns + 1
                self.tell("the emulator is back")
