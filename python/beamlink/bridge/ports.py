"""The bridge's ZeroMQ sockets, to which radio stacks such as srsRAN connect.

A stack's transmitter binds REP, and its receiver connects REQ. A request is any frame that is not
empty. Its reply is one frame of complex floats, with no header, so time is the count of samples.
"""

import itertools
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..common.errors import InputError, RunError
from ..common.shapes import Complexes

MAX_FRAME_SAMPLES = 300_000
_SAMPLE_BYTES = 8
# ZeroMQ cuts the connection at a frame over this, and does not buffer it.
_MAX_REPLY_BYTES, _MAX_REQUEST_BYTES = 1 << 25, 1 << 16
_MAX_AMPLITUDE = 1e12
# A stack blocks until its samples are taken, and transmits some milliseconds ahead.
_TX_QUEUE_SAMPLES = 1 << 20
# What waits here has been through the channel, so a command comes too late for it.
_RX_QUEUE_SAMPLES = 1 << 18
_MAX_REQUESTS = 16
# A stack that restarts may be seen to return on one port before it is seen to leave the other.
_SETTLE_S = 0.5

Tell = Callable[["Port", str, str], None]  # the port, the kind of event, and a sentence


def silence(samples: int) -> Complexes:
    return np.broadcast_to(np.complex64(0), samples)


def peak(samples: Complexes) -> float:
    """The largest of I and Q. It is NaN if any is."""
    parts = samples.view(np.float32)
    return float(np.maximum(parts.max(initial=0), -parts.min(initial=0)))


class Port:
    """A socket to a stack. `time` is that of the next sample between the port and the channel."""

    socket: Any
    monitor: Any

    def __init__(self, context: Any, name: str, address: str, tell: Tell) -> None:
        self.name, self.address = name, address
        self.sibling: Port | None = None  # the same station's other port
        self.is_up = self.is_stalled = False
        self.time = self.queued = self.samples = self.bad_frames = self.connections = 0
        self._context, self._tell = context, tell
        self._queue: deque[Complexes] = deque()
        self._connected_at_s: float | None = None
        self._has_outlived_sibling = False
        self._monitors = itertools.count()

    def push(self, samples: Complexes) -> None:
        if len(samples):
            self._queue.append(samples)
            self.queued += len(samples)

    def settle(self) -> None:
        """Marks a new connection as up, once it is clear whether the other port restarted too."""
        if self.is_up or self._connected_at_s is None:
            return
        if self.sibling and self.sibling._has_outlived_sibling:
            if monotonic() < self._connected_at_s + _SETTLE_S:
                return
            self.sibling._has_outlived_sibling = False
        self.connections += 1
        self.is_up = True
        self._tell(self, "up", "has connected")

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close(linger=0)
        self.socket.close()

    def _pop(self, most: int) -> Complexes:
        head = self._queue.popleft()
        if len(head) > most:
            self._queue.appendleft(head[most:])
        self.queued -= min(len(head), most)
        return head[:most]

    def _connect(self) -> None:
        self._connected_at_s = monotonic()
        self.settle()

    def _go_down(self) -> None:
        self._connected_at_s, self._has_outlived_sibling = None, False
        if self.is_up:
            self.is_up = self.is_stalled = False
            if self.sibling:
                self.sibling._has_outlived_sibling = self.sibling.is_up
            self._tell(self, "down", "has gone")

    def _open_monitor(self, events: int) -> None:
        # The usual address is made of a file descriptor, which a new socket may get too soon.
        address = f"inproc://{self.name}-{next(self._monitors)}"
        self.monitor = self.socket.get_monitor_socket(events, address)

    def _resume(self) -> None:
        if self.is_stalled:
            self.is_stalled = False
            self._tell(self, "resumed", "is back")

    def _refuse(self, why: str) -> None:
        self.bad_frames += 1
        self._tell(self, "bad_frame", f"sent a bad frame, {why}")


class TxPort(Port):
    """Asks a stack's transmitter for samples."""

    _is_asking: bool

    def __init__(self, context: Any, name: str, address: str, tell: Tell) -> None:
        super().__init__(context, name, address, tell)
        self._open()

    @property
    def is_active(self) -> bool:
        """True while connected, and afterwards until the queued samples have gone out."""
        return (self.is_up and not self.is_stalled) or self.queued > 0

    @property
    def ready(self) -> int:
        """The samples that take() can give at once."""
        return len(self._queue[0]) if self._queue else 0

    def take(self, most: int) -> Complexes:
        samples = self._pop(most)
        self.time += len(samples)
        return samples

    def start_at(self, time: int) -> None:
        """New samples follow what is still queued, at that time or later."""
        if self.queued:
            self.push(silence(max(time - self.time - self.queued, 0)))
        else:
            self.time = max(self.time, time)

    def watch(self) -> None:
        while self.monitor.poll(0):
            if recv_monitor_message(self.monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._connect()
            elif self._connected_at_s is not None:
                # A REQ socket would wait for ever for the reply of a peer that has gone.
                self.read()
                self.close()
                self._open()
                self._go_down()

    def read(self) -> None:
        if not (self._is_asking and self.socket.poll(0)):
            return
        frame, *more = self.socket.recv_multipart()
        self._is_asking = False
        self._resume()
        if more or len(frame) % _SAMPLE_BYTES:
            self._refuse("which is not one part of whole complex floats")
        elif len(frame) > MAX_FRAME_SAMPLES * _SAMPLE_BYTES:
            self._refuse(f"of more than {MAX_FRAME_SAMPLES:,} samples")
        else:
            samples = np.frombuffer(frame, np.complex64)
            if not peak(samples) < _MAX_AMPLITUDE:
                # The stack has counted these samples, so its clock needs as many in their place.
                self._refuse("with a sample that is not finite, or is over 10^12")
                samples = silence(len(samples))
            self.samples += len(samples)
            self.push(samples)

    def write(self) -> None:
        if self.is_up and not self._is_asking and self.queued < _TX_QUEUE_SAMPLES:
            self.socket.send(b"\xff")
            self._is_asking = True

    def _open(self) -> None:
        self.socket, self._is_asking = self._context.socket(zmq.REQ), False
        self.socket.linger, self.socket.maxmsgsize = 0, _MAX_REPLY_BYTES
        self._open_monitor(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        try:
            self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot connect to {self.address}: {zmq.strerror(error.errno)}"
            ) from None


class RxPort(Port):
    """Answers a stack's receiver. A ROUTER stands in for REP, which a restart would leave stuck."""

    def __init__(self, context: Any, name: str, address: str, tell: Tell) -> None:
        super().__init__(context, name, address, tell)
        self.peak = 0.0
        self._connected: set[int] = set()  # by file descriptor, as the monitor names them
        self._peer: int | None = None
        self._requests: deque[list[bytes]] = deque(maxlen=_MAX_REQUESTS)  # their envelopes
        self.socket = context.socket(zmq.ROUTER)
        self.socket.linger, self.socket.maxmsgsize = 500, _MAX_REQUEST_BYTES
        self.socket.router_mandatory, self.socket.sndhwm = True, _MAX_REQUESTS
        self._open_monitor(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            failure = RunError if error.errno == zmq.EADDRINUSE else InputError
            raise failure(f"cannot listen at {address}: {zmq.strerror(error.errno)}") from None

    @property
    def is_active(self) -> bool:
        return self.is_up and not self.is_stalled

    @property
    def ready(self) -> int:
        """The samples that give() has room for."""
        return _RX_QUEUE_SAMPLES if self.queued < _RX_QUEUE_SAMPLES else 0

    def give(self, samples: Complexes) -> None:
        self.peak = max(self.peak, peak(samples))
        self.time += len(samples)
        self.push(samples)

    def start_at(self, time: int) -> None:
        self.time = max(self.time, time)

    def watch(self) -> None:
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._connected.add(int(event["value"]))
            else:
                self._connected.discard(int(event["value"]))
            if self._peer not in self._connected:
                self._serve(min(self._connected, default=None))

    def read(self) -> None:
        if not self.socket.poll(0):
            return
        frames = self.socket.recv_multipart(copy=False)
        self.watch()
        if (peer := frames[-1].get(zmq.SRCFD)) not in self._connected:
            return
        parts = [frame.bytes for frame in frames]
        envelope = parts[: parts.index(b"") + 1] if b"" in parts else parts[:1]
        if len(envelope) < 2 or len(parts) != len(envelope) + 1 or not parts[-1]:
            self._refuse("a request that is empty or is not one part")
            # With no answer, a REQ socket could never ask again.
            self._send(envelope, b"")
            return
        if peer != self._peer:
            self._serve(peer)
        self._resume()
        self._requests.append(envelope)

    def write(self) -> None:
        while self._requests and self.queued:
            parts, room = [], MAX_FRAME_SAMPLES
            while self.queued and room:
                parts.append(self._pop(room))
                room -= len(parts[-1])
            frame = parts[0] if len(parts) == 1 else np.concatenate(parts)
            if self._send(self._requests.popleft(), frame):
                self.samples += len(frame)
            else:
                self._queue.appendleft(frame)
                self.queued += len(frame)

    def _send(self, envelope: list[bytes], frame: Any) -> bool:
        try:
            self.socket.send_multipart([*envelope, frame], zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True

    def _serve(self, peer: int | None) -> None:
        """The latest receiver to ask takes the port, as the one before may have vanished unseen."""
        self._go_down()
        self._queue.clear()
        self._requests.clear()
        self._peer, self.queued = peer, 0
        if peer is not None:
            self._connect()
