"""The channel as a service, for one session after another."""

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
from ...errors import InputError
from ...pace import Pace
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..interface import DIRECTIONS, Bench
from ..interference import interferer_blocks
from .changes import Timeline
from .chunks import MAX_CHUNK_BYTES, WINDOW
from .direction import Direction, End
from .lane import Lane
from .settings import ServiceSettings
from .terms import disagreement, terms_of
from .wire import PROTOCOL, Bell, Parcel, WireError, open_socket, parcel, receive, refusal, try_send

_MAX_CONTROL_BYTES = 1 << 16
# A signal that another thread took is seen only when a poll ends.
_POLL_SECONDS = 0.25


class Service:
    """A session is a link's, which ends when any client leaves, or one of stations, which come
    and go. `warn` is told when real time is not held."""

    def __init__(
        self, plan: Bench, settings: ServiceSettings, warn: Callable[[str], None] | None = None
    ) -> None:
        self._plan, self._settings, self._warn = plan, settings, warn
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
        self._session: str | None = ""  # None for one of stations
        self._clients: dict[bytes, float] = {}  # when each was last heard
        self._directions: dict[str, Direction] = {}
        self._pace: Pace | None = None
        self._want_real_time: set[bytes] = set()
        for station in "ab":
            interferer_blocks(plan, station, 1, True)  # a bad one is refused now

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
                    waits = [d.wait_s for d in self._directions.values() if d.wait_s]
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
        direction = self._directions[message.choice("direction", DIRECTIONS)]
        end = direction.hearer if kind == "taken" else direction.sender
        if not end or end.client != client:
            raise WireError(f"the hello did not claim that end of the {direction.name} direction")
        if kind == "taken":
            end.taken = message.number("count", end.sent)
        elif kind == "samples":
            direction.accept(end, message)
        elif self._session is None:
            direction.sender = None
        else:
            direction.lane.end()
        return None

    def _greet(self, client: bytes, hello: Parcel) -> Parcel:
        if problem := disagreement(hello, self._terms, "the station", "the emulator"):
            return refusal("mismatch", problem)
        session: str | None = None
        if "station" in hello.header:
            station = hello.choice("station", ("a", "b"))
            if problem := self._misfit(hello):
                return refusal("mismatch", problem)
            sends, hears = (
                [name for name, ends in DIRECTIONS.items() if ends[i] == station] for i in (0, 1)
            )
        else:
            session = hello.field("session", str, "")
            sends, hears = hello.field("sends", list, []), hello.field("hears", list, [])
            if not sends + hears or not all(name in tuple(DIRECTIONS) for name in sends + hears):
                raise WireError("'sends' and 'hears' list directions: forward, reverse")
        if client not in self._clients:
            self._drop_lost_stations()
            if not self._has_room(session, sends, hears):
                if all(map(self._is_there, self._clients)):
                    return refusal("busy", "another session is running")
                self._end_session("a client has gone or fallen silent, and another has called")
            if hello.header.get("real_time") is True:
                self._want_real_time.add(client)
            self._admit(client, session, sends, hears)
        ends = [d.hearer for d in self._directions.values() if d.hearer]
        origin = next((end.origin for end in ends if end.client == client), None)
        if origin is None:
            return self._welcome
        scenario = self._plan.scenario
        channel, is_b = self._plan.channel, hello.header.get("station") == "b"
        own = scenario.impairments.of_array(channel.rx_array if is_b else channel.tx_array)
        radio = {"impairments": asdict(own), "seed": scenario.seed}
        return Parcel(self._welcome.header | radio | {"origin": origin})

    def _misfit(self, hello: Parcel) -> str | None:
        """A station has no scenario to compare, but may say what it was built for."""
        channel, rate_hz = self._plan.channel, self._plan.scenario.channel.rate_hz
        for key, flag, ours in (
            ("nt", "--tx", channel.nt),
            ("nr", "--rx", channel.nr),
            ("rate_hz", "--rate", rate_hz),
        ):
            if (theirs := hello.header.get(key)) not in (None, ours):
                return (
                    f"{flag} is {str(theirs)[:80]} at the station, but {ours} at the emulator; "
                    "they must be the same"
                )
        return None

    @functools.cached_property
    def _stations_channel(self) -> Channel:
        return self._plan.channel.oversampled(SAMPLES_PER_SYMBOL)

    def _admit(
        self, client: bytes, session: str | None, sends: list[str], hears: list[str]
    ) -> None:
        if not self._clients:
            self._session, seed = session, self._plan.scenario.seed
            if session is None:
                self._timeline = self._timeline.on(self._stations_channel)
            for name, (_, station) in DIRECTIONS.items():
                others = functools.partial(
                    interferer_blocks, self._plan, station, self._oversampling, True
                )
                lane = Lane(self._timeline, seed, name == "reverse", self._bell.ring, others)
                self._directions[name] = Direction(name, lane, self._most_samples)
        self._clients[client] = time.monotonic()
        origin = self._timeline.time if session is None else None
        for name in sends:
            self._directions[name].sender = End(client, origin)
        for name in hears:
            self._directions[name].hearer = End(client, origin)
        self._set_pace()

    @property
    def _oversampling(self) -> int:
        shaped = self._session is None or self._plan.air_channel is not self._plan.channel
        return SAMPLES_PER_SYMBOL if shaped else 1

    def _set_pace(self) -> None:
        """A station alone would race through the scenario, so it is held to real time too."""
        rate_hz = self._plan.scenario.channel.rate_hz * self._oversampling
        self._want_real_time &= self._clients.keys()
        if self._settings.real_time or self._want_real_time:
            self._pace = Pace(rate_hz, self._warn)
        else:
            self._pace = Pace(rate_hz) if self._session is None and len(self._clients) < 2 else None

    def _has_room(self, session: str | None, sends: list[str], hears: list[str]) -> bool:
        return not self._clients or (
            session == self._session
            and not any(self._directions[name].sender for name in sends)
            and not any(self._directions[name].hearer for name in hears)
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
        for direction in self._directions.values():
            if direction.sender and direction.sender.client == client:
                direction.sender = None
            if direction.hearer and direction.hearer.client == client:
                direction.hearer = None
        self._set_pace()

    def _deliver(self) -> str | None:
        """Sends all that is due, or returns why the session cannot go on."""
        directions = list(self._directions.values())
        due: list[tuple[bytes, Parcel]] = []
        for direction, opposite in zip(directions, directions[::-1], strict=True):
            if direction.lane.error:
                return f"the channel failed: {direction.lane.error!r}"
            if self._session is None:
                if not direction.hearer:
                    direction.discard()
                elif not direction.sender and opposite.sender and opposite.sender.sent:
                    direction.stand_in(opposite.lane.clock.time)
            due += direction.due(self._pace)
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
