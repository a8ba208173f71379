"""One station's Port on the emulator service, which it may leave and join again."""

import math
from collections.abc import Callable
from typing import Any

from ... import _native
from ...common.errors import InputError, RunError
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..impairments import Impairments, impaired_radio
from ..interface import Port, connect_elements
from .chunks import chunk_sink, chunk_source
from .client import Connection
from .rejoining import Rejoining
from .settings import RemoteSettings
from .wire import PROTOCOL, WireError


class EmulatorPort(Port):
    """Connects one station to `beamlink emulator`, in place of a radio.

    `sink` and `source` carry bursts tagged `frame_time` and `frame_length`, with nothing between
    them. The end of the last burst into `sink` promises that nothing earlier will follow, and a
    station must not wait for a sample beyond its own promise. `origin` is the emulator's time when
    the station's is 0. `impairments` come from the emulator, and the port applies them.

    With an access point there are `users`, and station B is number `user` of them. The access
    point's `far_elements` is its largest user's count, and `all_impairments` has A's and then each
    user's. A port that `rejoins` outputs silence while the emulator is away, instead of failing.
    """

    def __init__(
        self,
        station: str,
        elements: int,
        far_elements: int,
        remote: RemoteSettings,
        vector_stream: bool = False,
        symbol_rate_hz: float | None = None,
        rejoins: bool = False,
        user: int = 1,
        users: int = 1,
    ) -> None:
        if station not in ("a", "b"):
            raise InputError(f"the stations are a and b, not {station!r}")
        if rejoins and not symbol_rate_hz:
            raise InputError("a port that rejoins needs the symbol rate, by which it keeps time")
        nt, nr = (elements, far_elements) if station == "a" else (far_elements, elements)
        self.ports = 1 if vector_stream else elements
        self._station, self._remote, self._elements = station, remote, {"a": nt, "b": nr}
        self._hello: dict[str, Any] = {
            "protocol": PROTOCOL,
            "version": _native.version,
            "nt": nt,
            "nr": nr,
        }
        self._hello |= {
            "station": station,
            "rate_hz": symbol_rate_hz,
            "real_time": remote.real_time,
            "user": user,
            "users": users,
        }
        self._rejoins = rejoins
        wait_s = math.inf if remote.wait_s == math.inf else remote.timeout_s
        self._first, self.origin, radios, seed = self._join(wait_s)
        self.impairments, *self.all_impairments = radios
        self._rejoining: Rejoining | None = None
        push, pull, end = self._first.sender.push, self._first.receiver.pull, self._first.sender.end
        if rejoins and symbol_rate_hz:
            rate_hz = SAMPLES_PER_SYMBOL * symbol_rate_hz
            self._rejoining = both = Rejoining(self._first, self._join_again, elements, rate_hz)
            push, pull, end = both.push, both.pull, both.end
        self.sink = self._sink = chunk_sink(elements, self.ports, push, max(nt, nr))
        self.source = self._source = chunk_source(elements, self.ports, pull)
        self._sink.on_end = end
        if self.impairments:
            try:
                self.sink, self.source = impaired_radio(
                    self.impairments, seed, station, elements, vector_stream
                )
            except BaseException:
                self.close()
                raise

    def attach(self, flowgraph: Any) -> None:
        if self.impairments:
            connect_elements(flowgraph, self.sink, self._sink, self.ports)
            connect_elements(flowgraph, self._source, self.source, self.ports)

    def failure(self) -> Exception | None:
        lost = self._rejoining.error if self._rejoining else self._first.line.failure
        return self._sink.error or self._source.error or lost

    def complaint(self) -> str | None:
        cause = self._rejoining and self._rejoining.away_because
        return f"{cause}, and has not come back" if cause else None

    def notes(self) -> list[str]:
        returns = self._rejoining.returns if self._rejoining else 0
        times = "once" if returns == 1 else f"{returns} times"
        return [f"the emulator stopped and came back {times}, and its scenario began again"] * bool(
            returns
        )

    def tell_to(self, tell: Callable[[str], None]) -> None:
        if self._rejoining:
            self._rejoining.tell = tell

    def close(self) -> None:
        (self._rejoining or self._first).close()

    def _join(
        self, wait_s: float, gives_up: Callable[[], bool] | None = None
    ) -> tuple[Connection, int, list[Impairments], int]:
        """Connects, and returns the connection, origin, impairments (own first) and seed."""
        connection = Connection(self._remote, self._elements, [self._station])
        connection.line.fails_at_a_break = self._rejoins
        try:
            welcome = connection.greet(self._hello, wait_s, gives_up)
            told = [welcome.field("impairments", dict), *welcome.field("radios", list, [])]
            users = self._hello["users"]
            if users != 1 and [type(own) for own in told] != [dict] * (users + 2):
                raise WireError("'radios' must hold the impairments of every station")
            radios = [Impairments().updated(own) for own in told[: 1 if users == 1 else None]]
            seed = welcome.number("seed", 2**64 - 1) if radios[0] else 0
            return connection, welcome.number("origin"), radios, seed
        except BaseException as error:
            connection.close()
            if isinstance(error, WireError):
                raise RunError(f"the emulator sent a malformed message: {error}") from None
            raise

    def _join_again(self, is_closed: Callable[[], bool]) -> Connection | None:
        try:
            connection, _, radios, _ = self._join(math.inf, is_closed)
        except RunError:
            if is_closed():
                return None
            raise
        if radios != [self.impairments, *self.all_impairments]:
            connection.close()
            raise RunError("with other --impairments; start this station again to use them")
        return connection


emulator_port = EmulatorPort
