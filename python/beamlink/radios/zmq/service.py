"""The channel emulator as a ZeroMQ service, which runs one session after another."""

import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import zmq

from ... import _native
from ...blocks import channel_emulator
from ...channels import Channel
from ...common.errors import InputError
from ...common.real_time import RealTimeClock
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..interface import DIRECTIONS, Bench, uplink_levels
from ..interference import interferer_blocks
from .air import Air, max_samples
from .changes import Timeline
from .chunks import MAX_CHUNK_BYTES, WINDOW
from .node import End, Node
from .settings import ServiceSettings
from .terms import disagreement, terms_of
from .wire import PROTOCOL, Bell, Parcel, WireError, open_socket, parcel, receive, refusal, try_send

_MAX_CONTROL_BYTES = 1 << 16
# A signal that another thread took is seen only when a poll ends.
_POLL_SECONDS = 0.25


class Service:
    """Serves two kinds of session.

    A session of `beamlink link` ends when any client leaves. In one of `beamlink station`, the
    stations may come and go. `warn` is called when real time is not held.
    """

    def __init__(
        self, plan: Bench, settings: ServiceSettings, warn: Callable[[str], None] | None = None
    ) -> None:
        self._plan, self._settings, self._warn = plan, settings, warn
        self._terms = terms_of(plan.scenario)
        self._users: list[Bench] = plan.users or [plan]
        self._forms = [channel_emulator(own.air_channel).form() for own in self._users]
        self._session: str | None = ""  # None in a session of `beamlink station`
        self._clients: dict[bytes, float] = {}  # when each last sent a message
        self._air: Air | None = None
        self._timelines = self._new_timelines()
        self._real_time: RealTimeClock | None = None
        self._want_real_time: set[bytes] = set()
        # Raise now for bad SNRs or interferers, and not when a client connects.
        uplink_levels([own.snr_db for own in self._users])
        for own, station in ((plan, "a"), *((own, "b") for own in self._users)):
            interferer_blocks(own, station, 1, True)

    @property
    def _nodes(self) -> list[Node]:
        return self._air.nodes if self._air else []

    @property
    def _time(self) -> int:
        """The first sample time that has not been accepted yet."""
        return self._air.time if self._air else 0

    def _new_timelines(self) -> list[Timeline]:
        return [Timeline(own.air_channel, own.snr_db) for own in self._users]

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
                checked = time.monotonic()
                while True:
                    waits = [node.wait_s for node in self._nodes if node.wait_s]
                    ready = dict(poller.poll(1 + int(1000 * min([_POLL_SECONDS, *waits]))))
                    self._bell.clear()
                    if self._socket in ready:
                        self._on_client(*receive(self._socket))
                    if control in ready:
                        self._on_control(control)
                    if time.monotonic() - checked > _POLL_SECONDS:
                        checked = time.monotonic()
                        self._drop_lost_stations()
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
            self._leave(client)
            return None
        direction = message.choice("direction", DIRECTIONS)
        for node in self._nodes:
            way, end = (
                (node.rx_direction, node.receiver)
                if kind == "taken"
                else (node.tx_direction, node.sender)
            )
            if way == direction and end and end.client == client:
                break
        else:
            raise WireError(f"the hello did not claim that end of the {direction} direction")
        if kind == "taken":
            end.taken = message.number("count", end.sent)
        elif kind == "samples":
            node.accept(end, message)
        elif self._session is None:
            node.sender = None
        else:
            for lane in node.paths:
                lane.end()
        return None

    def _greet(self, client: bytes, hello: Parcel) -> Parcel:
        if problem := disagreement(hello, self._terms, "the station", "the emulator"):
            return refusal("mismatch", problem)
        session: str | None = None
        place = 0  # among the nodes
        if "station" in hello.header:
            is_b = hello.choice("station", ("a", "b")) == "b"
            if problem := self._misfit(hello, is_b):
                return refusal("mismatch", problem)
            place = is_b * hello.field("user", int, 1)
            tx_places = rx_places = [place]
        elif self._plan.users:
            return refusal("mismatch", "an emulator with --users serves only `beamlink station`")
        else:
            session = hello.field("session", str, "")
            ways = hello.field("sends", list, []), hello.field("hears", list, [])
            if not any(ways) or not all(name in tuple(DIRECTIONS) for name in ways[0] + ways[1]):
                raise WireError("'sends' and 'hears' list directions: forward, reverse")
            tx_places, rx_places = (
                ["ab".index(DIRECTIONS[way][i]) for way in ways[i]] for i in (0, 1)
            )
        if client not in self._clients:
            self._drop_lost_stations()
            if not self._has_room(session, tx_places, rx_places):
                if place and self._plan.users:
                    busy = refusal("busy", f"another process is user {place}; check --user")
                    return Parcel(busy.header | {"user": place})
                if all(map(self._is_there, self._clients)):
                    return refusal("busy", "another session is running")
                self._end_session("a client has gone or fallen silent, and a new one has connected")
            if hello.header.get("real_time") is True:
                self._want_real_time.add(client)
            self._admit(client, session, tx_places, rx_places)
        ends = [node.receiver for node in self._nodes if node.receiver]
        return self._welcome(place, next((e.origin for e in ends if e.client == client), None))

    def _welcome(self, place: int, origin: int | None) -> Parcel:
        plan = self._users[place - 1] if place else self._plan
        welcome = parcel(
            "welcome",
            protocol=PROTOCOL,
            version=_native.version,
            nt=plan.channel.nt,
            nr=self._far_elements(place),
            form=self._forms[max(place - 1, 0)],
            window=WINDOW,
            max_samples=max_samples(plan),
        )
        if origin is None:
            return welcome
        radios = [self._plan.scenario.impairments.of_array(plan.channel.tx_array)]
        radios += [own.scenario.impairments.of_array(own.channel.rx_array) for own in self._users]
        facts = {"impairments": asdict(radios[place]), "seed": plan.scenario.seed, "origin": origin}
        if self._plan.users:
            facts["radios"] = [asdict(own) for own in radios]
        return Parcel(welcome.header | facts)

    def _far_elements(self, place: int) -> int:
        """Station B's element count. For an access point, that of its largest user."""
        return max(own.channel.nr for own in ([self._users[place - 1]] if place else self._users))

    def _misfit(self, hello: Parcel, is_b: bool) -> str | None:
        """Compares the sizes and rate in a station's hello, and describes the first mismatch."""
        count = len(self._users)
        user = hello.field("user", int, int(count == 1)) if is_b else 0
        is_known = not is_b or 1 <= user <= count
        for key, flag, ours in (
            ("users", "--users", count),
            ("nt", "--tx", self._plan.channel.nt),
            ("nr", "--rx", self._far_elements(user) if is_known else hello.header.get("nr")),
            ("rate_hz", "--rate", self._plan.scenario.channel.rate_hz),
        ):
            if (theirs := hello.header.get(key)) not in (None, ours):
                return (
                    f"{flag} is {str(theirs)[:80]} at the station, but {ours} at the emulator; "
                    "they must be the same"
                )
        return None if is_known else f"station b needs a --user from 1 to {count}"

    @functools.cached_property
    def _stations_channels(self) -> list[Channel]:
        return [own.channel.oversampled(SAMPLES_PER_SYMBOL) for own in self._users]

    def _admit(
        self, client: bytes, session: str | None, tx_places: list[int], rx_places: list[int]
    ) -> None:
        if not self._air:
            self._session = session
            if session is None:
                self._timelines = list(map(Timeline.on, self._timelines, self._stations_channels))
            self._air = Air(self._plan, self._timelines, self._oversampling, self._bell.ring)
        self._clients[client] = time.monotonic()
        origin = self._time if session is None else None
        for place in tx_places:
            self._nodes[place].sender = End(client, origin)
        for place in rx_places:
            self._nodes[place].receiver = End(client, origin)
        self._choose_real_time()

    @property
    def _oversampling(self) -> int:
        shaped = self._session is None or self._plan.air_channel is not self._plan.channel
        return SAMPLES_PER_SYMBOL if shaped else 1

    def _choose_real_time(self) -> None:
        """A station with no link would race through the scenario, so it is held to real time too."""
        rate_hz = self._plan.scenario.channel.rate_hz * self._oversampling
        self._want_real_time &= self._clients.keys()
        if self._settings.real_time or self._want_real_time:
            self._real_time = RealTimeClock(rate_hz, self._warn)
        else:
            is_alone = self._session is None and not (self._air and self._air.has_link)
            self._real_time = RealTimeClock(rate_hz) if is_alone else None

    def _has_room(self, session: str | None, tx_places: list[int], rx_places: list[int]) -> bool:
        return not self._clients or (
            session == self._session
            and not any(self._nodes[place].sender for place in tx_places)
            and not any(self._nodes[place].receiver for place in rx_places)
        )

    def _is_there(self, client: bytes) -> bool:
        recent = time.monotonic() - self._clients[client] < self._settings.timeout_s
        return recent and try_send(self._socket, [client], parcel("pong"))

    def _drop_lost_stations(self) -> None:
        for client in list(self._clients) if self._session is None else ():
            if not self._is_there(client):
                try_send(self._socket, [client], refusal("ended", "this station fell silent"))
                self._leave(client)

    def _leave(self, client: bytes) -> None:
        del self._clients[client]
        if self._session is not None or not self._clients:
            self._end_session("the other station has left")
            return
        for node in self._nodes:
            if node.sender and node.sender.client == client:
                node.sender = None
            if node.receiver and node.receiver.client == client:
                node.receiver = None
        self._choose_real_time()

    def _deliver(self) -> str | None:
        """Sends all that is due, or returns why the session cannot go on."""
        if not self._air:
            return None
        if error := next((lane.error for lane in self._air.lanes if lane.error), None):
            return f"the channel failed: {error!r}"
        if self._session is None:
            self._air.serve_stations()
        due = [message for node in self._nodes for message in node.due(self._real_time)]
        lost = {client for client, message in due if not try_send(self._socket, [client], message)}
        if lost and self._session is not None:
            return "the other station has gone"
        for client in lost:
            self._leave(client)
        if lost:
            self._bell.ring()
        return None

    def _end_session(self, why: str) -> None:
        for client in self._clients:
            try_send(self._socket, [client], refusal("ended", why))
        if self._air:
            self._air.close()
        self._clients, self._air, self._timelines = {}, None, self._new_timelines()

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
        now = self._time
        if request.choice("kind", ("change", "status")) == "status":
            return parcel("status", time=now, clients=len(self._clients))
        at = request.number("at")
        if at < now:
            return refusal("past", f"sample {at} is past; the next is {now}")
        fields = {key: value for key, value in request.header.items() if key not in ("kind", "at")}
        count, user = len(self._users), fields.pop("user", int(not self._plan.users))
        if type(user) is not int or not 1 <= user <= count:
            raise InputError(f"a change needs a 'user' from 1 to {count}")
        if "snr_db" in fields:
            others = [own.snr_db for own in self._plan.users]
            uplink_levels([None if fields["snr_db"] is None else 0, *others])
        channel = self._timelines[user - 1].change(at, fields)
        return parcel("changed", at=at, latency_samples=channel.latency_samples)
