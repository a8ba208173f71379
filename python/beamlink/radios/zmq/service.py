"""The channel as a service, for one session after another."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import zmq

from ... import _native
from ...blocks import channel_emulator
from ...errors import InputError
from ..interface import DIRECTIONS, Bench
from .changes import Timeline
from .chunks import MAX_CHUNK_BYTES, WINDOW, Chunk
from .lane import Lane
from .settings import ServiceSettings
from .terms import disagreement, terms_of
from .wire import PROTOCOL, Bell, Parcel, WireError, open_socket, parcel, receive, refusal, try_send

_MAX_CONTROL_BYTES = 1 << 16


@dataclass
class _Direction:
    """A lane, its two clients, and the chunks counted on each hop."""

    lane: Lane
    sender: bytes | None = None
    hearer: bytes | None = None
    told_taken: int = 0
    delivered: int = 0
    heard: int = 0


class Service:
    def __init__(self, plan: Bench, settings: ServiceSettings) -> None:
        self._plan, self._settings = plan, settings
        self._terms = terms_of(plan.scenario)
        channel = plan.air_channel
        self._most_samples = MAX_CHUNK_BYTES // (8 * max(channel.nt, channel.nr))
        self._welcome = parcel(
            "welcome",
            protocol=PROTOCOL,
            version=_native.version,
            nt=channel.nt,
            nr=channel.nr,
            form=channel_emulator(channel).form(),
            window=WINDOW,
            max_samples=self._most_samples,
        )
        self._timeline = Timeline(channel, plan.snr_db)
        self._session = ""
        self._clients: dict[bytes, float] = {}  # when each was last heard
        self._directions: dict[str, _Direction] = {}

    def serve(self, announce: Callable[[str, str], None]) -> None:
        """Runs until interrupted. `announce` gets the addresses for samples and for control."""
        settings = self._settings
        with (
            contextlib.closing(Bell()) as self._bell,
            open_socket(settings.listen_address, MAX_CHUNK_BYTES, True) as self._socket,
            open_socket(settings.control_address, _MAX_CONTROL_BYTES, True) as control,
        ):
            poller = zmq.Poller()
            for source in (self._socket, control, self._bell.fileno()):
                poller.register(source, zmq.POLLIN)
            try:
                announce(self._socket.last_endpoint.decode(), control.last_endpoint.decode())
                while True:
                    # A signal that another thread took is seen only when the poll ends.
                    ready = dict(poller.poll(250))
                    self._bell.clear()
                    if self._socket in ready:
                        self._on_client(*receive(self._socket))
                    if control in ready:
                        self._on_control(control)
                    if problem := self._deliver():
                        self._end_session(problem)
            finally:
                self._socket.linger = 200
                self._end_session("it was stopped")

    def _on_client(self, client: bytes, *frames: bytes) -> None:
        if client in self._clients:
            self._clients[client] = time.monotonic()
        try:
            reply = self._answer(client, Parcel.read(frames))
        except WireError as error:
            reply = refusal("malformed", error)
        if reply:
            try_send(self._socket, [client], reply)

    def _answer(self, client: bytes, message: Parcel) -> Parcel | None:
        kind = message.choice("kind", ("hello", "samples", "taken", "end", "ping", "bye"))
        if kind == "hello":
            return self._greet(client, message)
        if client not in self._clients:
            return refusal("stranger", "say hello first")
        if kind == "ping":
            return parcel("pong")
        if kind == "bye":
            del self._clients[client]
            self._end_session("the other station has left")
            return None
        name = message.choice("direction", DIRECTIONS)
        direction = self._directions[name]
        if client != (direction.hearer if kind == "taken" else direction.sender):
            raise WireError(f"the hello did not claim that end of the {name} direction")
        if kind == "taken":
            direction.heard = message.number("count", direction.delivered)
        elif kind == "end":
            direction.lane.end()
        else:
            chunk = Chunk.read(message, direction.lane.accepted, direction.lane.inputs)
            if len(chunk.samples) > self._most_samples:
                raise WireError(f"a chunk has at most {self._most_samples} sample times")
            direction.lane.accept(chunk)
        return None

    def _greet(self, client: bytes, hello: Parcel) -> Parcel:
        if problem := disagreement(hello, self._terms, "the station", "the emulator"):
            return refusal("mismatch", problem)
        session = hello.field("session", str, "")
        sends, hears = hello.field("sends", list, []), hello.field("hears", list, [])
        if not sends + hears or not all(name in tuple(DIRECTIONS) for name in sends + hears):
            raise WireError("'sends' and 'hears' list directions: forward, reverse")
        if client in self._clients:
            return self._welcome
        if not self._has_room(session, sends, hears):
            if all(map(self._is_there, self._clients)):
                return refusal("busy", "another session is running")
            self._end_session("a client has gone or fallen silent, and another has called")
        if not self._clients:
            self._session, seed = session, self._plan.scenario.seed
            self._directions = {
                name: _Direction(Lane(self._timeline, seed, name == "reverse", self._bell.ring))
                for name in DIRECTIONS
            }
        self._clients[client] = time.monotonic()
        for name in sends:
            self._directions[name].sender = client
        for name in hears:
            self._directions[name].hearer = client
        return self._welcome

    def _has_room(self, session: str, sends: list[str], hears: list[str]) -> bool:
        return not self._clients or (
            session == self._session
            and not any(self._directions[name].sender for name in sends)
            and not any(self._directions[name].hearer for name in hears)
        )

    def _is_there(self, client: bytes) -> bool:
        recent = time.monotonic() - self._clients[client] < self._settings.timeout_s
        return recent and try_send(self._socket, [client], parcel("pong"))

    def _deliver(self) -> str | None:
        """Sends all that is due, or returns why the session cannot go on."""
        due: list[tuple[bytes, Parcel]] = []
        for name, direction in self._directions.items():
            lane = direction.lane
            if lane.error:
                return f"the channel failed: {lane.error!r}"
            if direction.sender and direction.told_taken < (taken := lane.taken):
                direction.told_taken = taken
                due.append((direction.sender, parcel("taken", direction=name, count=taken)))
            while direction.hearer and lane.done and direction.delivered - direction.heard < WINDOW:
                if chunk := lane.collect():
                    due.append((direction.hearer, chunk.parcel(name, direction.delivered)))
                    direction.delivered += 1
                else:
                    due.append((direction.hearer, parcel("end", direction=name)))
        reached = all(try_send(self._socket, [client], message) for client, message in due)
        return None if reached else "the other station has gone"

    def _end_session(self, why: str) -> None:
        for client in self._clients:
            try_send(self._socket, [client], refusal("ended", why))
        for direction in self._directions.values():
            direction.lane.close()
        self._clients, self._directions = {}, {}
        self._timeline = Timeline(self._plan.air_channel, self._plan.snr_db)

    def _on_control(self, control: Any) -> None:
        frames = receive(control)
        # A REQ socket puts an empty frame first, and expects it back.
        route = frames[: 2 if frames[1:2] == [b""] else 1]
        try:
            reply = self._control(Parcel.read(frames[len(route) :]))
        except (WireError, InputError) as error:
            reply = refusal("malformed", error)
        try_send(control, route, reply)

    def _control(self, request: Parcel) -> Parcel:
        now = self._timeline.time
        if request.choice("kind", ("change", "status")) == "status":
            return parcel("status", time=now, clients=len(self._clients))
        at = request.number("at")
        if at < now:
            return refusal("past", f"sample {at} is past; the next is {now}")
        fields = {key: value for key, value in request.header.items() if key not in ("kind", "at")}
        channel = self._timeline.change(at, fields)
        return parcel("changed", at=at, latency_samples=channel.latency_samples)
