"""A connection to one other process, which notices when that has gone."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable

import zmq

from ...common import interruption
from ...common.compat import Thread
from ...common.errors import InputError, RunError
from .wire import Bell, Parcel, WireError, open_socket, parcel, receive, refusal, try_send

_PING_SECONDS = 0.25
_LAST_WORDS_MS = 1000


def _check_interruption(gives_up: Callable[[], bool] | None = None) -> None:
    if (gives_up or interruption.is_asked)():
        raise interruption.Interrupted


class Line:
    """After call() or answer(), a thread owns the socket and gives each message to `handle`.

    `failure` is the first thing to go wrong, and then the thread ends. `changed` is notified
    of that and of every message; `handle` runs with it held.
    """

    # Fail at once on a disconnection. Otherwise a killed process is noticed only by its silence.
    fails_at_a_break = False

    def __init__(
        self, other: str, handle: Callable[[Parcel], None], timeout_s: float, max_bytes: int
    ) -> None:
        self.failure: Exception | None = None
        self.changed = threading.Condition()
        self._other = other
        self._handle = handle
        self._timeout_s = timeout_s
        self._max_bytes = max_bytes
        self._route: list[bytes] = []  # a listener's name for its caller
        self._outbox: deque[Parcel] = deque()
        self._closing = self._is_given_up = False
        self._held = contextlib.ExitStack()
        self._bell: Bell | None = None
        self._breaks: zmq.Socket | None = None

    def call(
        self, address: str, hello: Parcel, wait_s: float, gives_up: Callable[[], bool] | None = None
    ) -> Parcel:
        """Connects, and repeats `hello` until it is welcomed, times out or `gives_up`."""
        self._socket = self._held.enter_context(open_socket(address, self._max_bytes, False))
        if self.fails_at_a_break:
            self._breaks = self._held.enter_context(
                self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            )
            self._held.callback(self._socket.disable_monitor)
        deadline, state, why = time.monotonic() + wait_s, "did not answer", ""
        while time.monotonic() < deadline:
            try_send(self._socket, [], hello)
            if not self._socket.poll(1000):
                _check_interruption(gives_up)
                continue
            with contextlib.suppress(WireError):
                reply = Parcel.read(receive(self._socket))
                if reply.kind == "welcome":
                    while self._breaks and self._breaks.poll(0):
                        self._breaks.recv_multipart()
                    self._start()
                    return reply
                if reply.header.get("cause") == "mismatch":
                    raise InputError(reply.sentence("error"))
                if reply.header.get("cause") == "busy":
                    state, why = "stayed busy", f": {reply.sentence('error')}"
                if "user" in reply.header and not gives_up and wait_s > self._timeout_s:
                    # Two processes with one --user is a mistake, so do not wait as for an outage.
                    wait_s, deadline = self._timeout_s, time.monotonic() + self._timeout_s
            _check_interruption(gives_up)
            time.sleep(_PING_SECONDS)
        raise RunError(f"{self._other} at {address} {state} for {wait_s:g} s{why}")

    def listen(self, address: str) -> str:
        """Binds, and returns the address, with the port that was chosen if it was 0."""
        self._socket = self._held.enter_context(open_socket(address, self._max_bytes, True))
        return str(self._socket.last_endpoint.decode())

    def answer(self, objection: Callable[[Parcel], str | None], wait_s: float) -> None:
        """Waits for a well-formed hello, and welcomes it unless there is an objection."""
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            if not self._socket.poll(100):
                _check_interruption()
                continue
            caller, *frames = receive(self._socket)
            try:
                hello = Parcel.read(frames)
                if hello.kind != "hello":
                    try_send(self._socket, [caller], refusal("stranger", "say hello first"))
                    continue
                problem = objection(hello)
            except WireError as error:
                try_send(self._socket, [caller], refusal("malformed", error))
                continue
            if problem:
                self._socket.linger = _LAST_WORDS_MS
                try_send(self._socket, [caller], refusal("mismatch", problem))
                raise InputError(problem)
            if try_send(self._socket, [caller], parcel("welcome")):
                self._route = [caller]
                self._start()
                return
        address = self._socket.last_endpoint.decode()
        raise RunError(
            f"{self._other} did not call {address} within {wait_s:g} s; start it with that "
            "--peer, or raise --wait"
        )

    def send(self, message: Parcel) -> None:
        """Queues a message, from any thread. The queue has no limit, so callers must keep one."""
        if self._bell and not self.failure:
            self._outbox.append(message)
            self._bell.ring()

    def wait_for(self, condition: Callable[[], object]) -> bool:
        """Waits until `condition` holds. Returns False if the connection ended first."""
        with self.changed:
            self.changed.wait_for(lambda: condition() or self.failure or self._is_given_up)
            return bool(condition())

    def give_up(self) -> None:
        """Makes all present and future waits return. Any thread may call it."""
        with self.changed:
            self._is_given_up = True
            self.changed.notify_all()

    def close(self) -> None:
        """Sends the queued messages, and closes the socket."""
        self._closing = True
        self.give_up()
        self._held.close()

    def _start(self) -> None:
        self._socket.linger = _LAST_WORDS_MS
        self._bell = bell = Bell()
        thread = Thread(lambda: self._serve(bell))
        for step in (bell.close, thread.join, bell.ring):
            self._held.callback(step)

    def _serve(self, bell: Bell) -> None:
        try:
            self._exchange(bell)
        except Exception as error:
            self._socket.linger = _LAST_WORDS_MS // 4
            try_send(self._socket, self._route, refusal("ended", error))
            with self.changed:
                self.failure = error
                self.changed.notify_all()

    def _exchange(self, bell: Bell) -> None:
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(bell.fileno(), zmq.POLLIN)
        pinged, silent_pings = time.monotonic(), 0
        while True:
            poller.poll(round(1000 * _PING_SECONDS))
            bell.clear()
            closing = self._closing
            # Count pings and not seconds, so that a suspended process does not time out on waking.
            if time.monotonic() - pinged >= _PING_SECONDS:
                pinged, silent_pings = time.monotonic(), silent_pings + 1
                self._outbox.append(parcel("ping"))
            reached = True
            while self._outbox and reached:
                reached = try_send(self._socket, self._route, self._outbox.popleft())
            if closing:
                return
            # A peer that has gone may have sent its reason, so read that first.
            for _ in range(256):
                if not self._socket.poll(0):
                    break
                if self._take(receive(self._socket)):
                    silent_pings = 0
            if not reached or (self._breaks and self._breaks.poll(0)):
                raise RunError(f"the connection to {self._other} was lost")
            if silent_pings * _PING_SECONDS > self._timeout_s:
                raise RunError(f"{self._other} has been silent for {self._timeout_s:g} s")

    def _take(self, frames: list[bytes]) -> bool:
        """Handles one message. Returns False if it came from a third party."""
        if self._route and frames[:1] != self._route:
            try_send(self._socket, frames[:1], refusal("busy", "another link is running"))
            return False
        try:
            message = Parcel.read(frames[len(self._route) :])
            if message.kind == "error":
                if message.header.get("cause") in ("stranger", "busy"):
                    raise RunError(f"{self._other} was restarted, or the connection to it broke")
                raise RunError(f"{self._other} ended the link: {message.sentence('error')}")
            # A hello that was said twice is answered twice.
            if message.kind not in ("ping", "pong", "hello", "welcome"):
                with self.changed:
                    self._handle(message)
                    self.changed.notify_all()
        except WireError as error:
            raise RunError(f"{self._other} sent a malformed message: {error}") from None
        return True
