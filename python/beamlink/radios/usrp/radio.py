"""USRPs between the stations: --radio usrp."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from gnuradio import blocks, gr, pdu

from ..interface import Antenna, Bench, Port, Radio, connect_elements
from ..zmq.settings import RemoteSettings
from .device import open_radios
from .port import UsrpPort, usrp_port
from .settings import SOFT_TYPE
from .soft import SoftScene


def open_ports(plan: Bench, elements: Mapping[str, int]) -> dict[str, UsrpPort]:
    """Opens the USRPs of the stations in `elements`, with the plan's settings."""
    scenario, one_way = plan.scenario, plan.schedule.feedback
    radios = open_radios(
        scenario.usrp,
        elements,
        plan.device_rate_hz,
        SoftScene.of(plan, plan.air_channel),
        no_sink="b" if one_way else "",
        no_source="a" if one_way else "",
        or_above=True,
        latency_s=plan.latency_samples / scenario.channel.rate_hz,
    )
    return {n: UsrpPort(radio, scenario.usrp, plan.device_rate_hz) for n, radio in radios.items()}


class Usrps(Radio):
    on_devices = True

    @staticmethod
    def knows_channel(scenario: Any) -> bool:
        arguments = (scenario.usrp.device_a or "").replace(" ", "")
        return SOFT_TYPE in arguments and ",air=" not in f",{arguments}"

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        self._flowgraph, self._stations = flowgraph, stations
        sizes = {"a": plan.channel.nt, "b": plan.channel.nr}
        ports = open_ports(plan, {name: sizes[name] for name in stations})
        self.ports.update(ports)
        for name, port in ports.items():
            self._connect(stations[name], port.sink, port.source)
            port.attach(flowgraph)
        if plan.radios and "a" in ports:
            plan.radios.now = ports["a"].now
        truths = [port.truth for port in ports.values() if port.truth]
        if len(truths) == 2:
            self.chains = truths[0].tx_gains, truths[1].rx_gains

    @staticmethod
    def port(station: str, plan: Any, remote: RemoteSettings, vector_stream: bool) -> Port:
        elements = plan.arrays[station == "b"].size
        latency_s = plan.latency_samples / plan.scenario.channel.rate_hz
        settings, place = plan.scenario.usrp, (plan.address or 1, plan.user_count)
        return usrp_port(station, elements, settings, plan.device_rate_hz, latency_s, *place)

    def failure(self) -> Exception | None:
        return next(filter(None, (port.failure() for port in self.ports.values())), None)

    def counters(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for name, port in self.ports.items():
            total.update({"overflows": self._stations[name].sampler.overflows(), **port.counters()})
        return dict(total)

    def finish(self) -> None:
        # A USRP streams for ever, so stop it. A station alone stops later, after its last exchange
        # with the other.
        if len(self._stations) == 2:
            self._flowgraph.stop()

    def close(self) -> None:
        for port in self.ports.values():
            port.close()

    def _connect(self, station: Antenna, sink: Any, source: Any) -> None:
        """On a one-way bench, a missing sink or source is replaced by a block that does nothing."""
        connect_elements(
            self._flowgraph,
            station.antenna_out,
            sink or blocks.null_sink(gr.sizeof_gr_complex),
            station.ports,
        )
        idle = None if source else pdu.pdu_to_tagged_stream(gr.types.complex_t)
        for port in range(station.ports):
            self._flowgraph.connect(idle or (source, port), (station.antenna_in, port))
