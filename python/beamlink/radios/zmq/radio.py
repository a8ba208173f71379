"""A link's stations on the emulator service: --radio zmq."""

import secrets
from collections.abc import Mapping
from typing import Any

from ..interface import DIRECTIONS, Antenna, Bench, Port, Radio, connect_elements
from .client import Client
from .port import EmulatorPort
from .settings import RemoteSettings
from .terms import terms_of


class RemoteEmulator(Radio):
    takes_channel = False

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        self._terms = terms_of(plan.scenario)
        elements = {"a": plan.air_channel.nt, "b": plan.air_channel.nr}
        ports = {name: station.ports for name, station in stations.items()}
        self._client = client = Client(remote, elements, ports)
        for direction, (tx, rx) in DIRECTIONS.items():
            if station := stations.get(tx):
                connect_elements(flowgraph, station.antenna_out, client.sinks[direction], ports[tx])
            if station := stations.get(rx):
                source = self.blocks[direction] = client.sources[direction]
                connect_elements(flowgraph, source, station.antenna_in, ports[rx])

    @staticmethod
    def port(station: str, plan: Any, remote: RemoteSettings, vector_stream: bool) -> Port:
        sizes = plan.arrays[0].size, max(own.arrays[1].size for own in plan.users or [plan])
        own, far = sizes if station == "a" else sizes[::-1]
        rate_hz, place = plan.scenario.channel.rate_hz, (plan.address or 1, plan.user_count)
        return EmulatorPort(station, own, far, remote, vector_stream, rate_hz, True, *place)

    def offer(self) -> dict[str, Any]:
        return {"session": secrets.token_hex(8)}

    def start(self, offer: Mapping[str, Any]) -> None:
        client = self._client
        ends = {"sends": list(client.sinks), "hears": list(client.sources)}
        welcome = client.greet(session=offer.get("session"), **ends, **self._terms)
        self.form = str(welcome.header.get("form", ""))

    def failure(self) -> Exception | None:
        return self._client.failure()

    def close(self) -> None:
        self._client.close()
