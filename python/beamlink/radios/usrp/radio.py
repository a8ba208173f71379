"""USRPs between the stations: --radio usrp."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from gnuradio import blocks, gr, pdu

from ..interface import Antenna, Bench, Radio, connect_elements
from ..zmq.settings import RemoteSettings
from .device import open_radios
from .settings import SOFT_TYPE
from .soft import snr_at_full_scale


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
        scenario, one_way = plan.scenario, plan.schedule.feedback
        self._radios = open_radios(
            scenario.usrp,
            {name: station.ports for name, station in stations.items()},
            plan.device_rate_hz,
            (plan.air_channel, snr_at_full_scale(plan.snr_db), scenario.seed),
            no_sink="b" if one_way else "",
            no_source="a" if one_way else "",
        )
        for name, radio in self._radios.items():
            self._connect(stations[name], radio.sink, radio.source)
            radio.connect_messages(flowgraph)
        if plan.radios and (a := self._radios.get("a")):
            plan.radios.now = lambda: a.now_s() * plan.device_rate_hz
        truths = [truth for radio in self._radios.values() if (truth := radio.truth())]
        if len(truths) == 2:
            self.chains = truths[0].tx_gains, truths[1].rx_gains

    def failure(self) -> Exception | None:
        return next((radio.error for radio in self._radios.values() if radio.error), None)

    def counters(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for name, radio in self._radios.items():
            total.update(
                {"overflows": self._stations[name].sampler.overflows(), **radio.counters()}
            )
        return dict(total)

    def finish(self) -> None:
        # A device streams for ever. A station alone must first have its last word with the other.
        if len(self._stations) == 2:
            self._flowgraph.stop()

    def _connect(self, station: Antenna, sink: Any, source: Any) -> None:
        """A side that a one-way bench lacks gets a block that drops all, or that never sends."""
        connect_elements(
            self._flowgraph,
            station.antenna_out,
            sink or blocks.null_sink(gr.sizeof_gr_complex),
            station.ports,
        )
        idle = None if source else pdu.pdu_to_tagged_stream(gr.types.complex_t)
        for port in range(station.ports):
            self._flowgraph.connect(idle or (source, port), (station.antenna_in, port))
