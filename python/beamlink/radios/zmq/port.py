"""One station's Port on the emulator service, which it may leave and join again."""

from typing import Any

from ... import _native
from ...errors import InputError, RunError
from ..impairments import Impairments, impaired_radio
from ..interface import Port, connect_elements
from .client import Client
from .settings import RemoteSettings
from .wire import PROTOCOL, WireError


class EmulatorPort(Port):
    """Both streams hold bursts tagged `frame_time` and `frame_length`, and nothing between them.

    The end of the last burst into `sink` is a promise that nothing earlier will follow, and a
    station must not wait for a sample beyond its own promise. `origin` is the emulator's time
    when the station's is 0. `impairments` are the emulator's, and the port applies them.
    """

    def __init__(
        self,
        station: str,
        elements: int,
        far_elements: int,
        remote: RemoteSettings,
        vector_stream: bool = False,
        symbol_rate_hz: float | None = None,
    ) -> None:
        if station not in ("a", "b"):
            raise InputError(f"the stations are a and b, not {station!r}")
        nt, nr = (elements, far_elements) if station == "a" else (far_elements, elements)
        self.ports = 1 if vector_stream else elements
        self._client = client = Client(remote, {"a": nt, "b": nr}, {station: self.ports})
        [self._sink], [self._source] = client.sinks.values(), client.sources.values()
        self.sink, self.source = self._sink, self._source
        terms = {"protocol": PROTOCOL, "version": _native.version, "nt": nt, "nr": nr}
        try:
            welcome = client.greet(
                station=station, rate_hz=symbol_rate_hz, real_time=remote.real_time, **terms
            )
            self.origin = welcome.number("origin")
            self.impairments = Impairments().updated(welcome.field("impairments", dict))
            if self.impairments:
                seed = welcome.number("seed", 2**64 - 1)
                self.sink, self.source = impaired_radio(
                    self.impairments, seed, station, elements, vector_stream
                )
        except BaseException as error:
            client.close()
            if isinstance(error, WireError):
                raise RunError(f"the emulator sent a malformed message: {error}") from None
            raise

    def attach(self, flowgraph: Any) -> None:
        if self.impairments:
            connect_elements(flowgraph, self.sink, self._sink, self.ports)
            connect_elements(flowgraph, self._source, self.source, self.ports)

    def failure(self) -> Exception | None:
        return self._client.failure()

    def close(self) -> None:
        self._client.close()


emulator_port = EmulatorPort
