"""The channel emulator in the link's own flowgraph: --radio emulator."""

import itertools
from collections.abc import Mapping
from typing import Any

from .. import _native
from ..blocks import channel_emulator
from ..common.errors import InputError
from ..phy.clocks import SAMPLES_PER_SYMBOL
from .interface import Antenna, Bench, Radio, connect_elements, uplink_levels, user_station
from .interference import interferer_blocks
from .zmq.radio import RemoteEmulator
from .zmq.settings import RemoteSettings


class LocalEmulator(Radio):
    """Each user of an access point has a channel each way. The access point gets their sum."""

    in_flowgraph = serves_users = True
    # A station that is alone meets the same emulator as a service.
    port = staticmethod(RemoteEmulator.port)

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        if len(stations) < 2:
            raise InputError("--station needs a --radio that joins two processes, such as zmq")
        self.interferers: list[Any] = []
        self.sum: Any = None
        a, users, reverse = stations["a"], plan.users or [plan], []
        for number, own in enumerate(users, 1):
            b, suffix = stations[user_station(number)], user_station(number)[1:]
            forward = self.blocks["forward" + suffix] = _emulator(
                flowgraph, own, a, own.snr_db, False
            )
            self._feed(flowgraph, own, forward, "b", b)
            snr_db = None if plan.users else own.snr_db
            reverse.append(_emulator(flowgraph, own, b, snr_db, True))
            self.blocks["reverse" + suffix] = reverse[-1]
        if plan.users:
            gains, snr_db = uplink_levels([own.snr_db for own in users])
            self.sum = _native.burst_sum(
                plan.channel.nt, gains, snr_db, plan.scenario.seed, a.vector_stream
            )
            for place, (block, port) in enumerate(itertools.product(reverse, range(a.ports))):
                flowgraph.connect((block, port), (self.sum, place))
        self._feed(flowgraph, plan, self.sum or reverse[0], "a", a)
        self.form = self.blocks["forward"].form()

    def _feed(self, flowgraph: Any, plan: Bench, block: Any, name: str, rx: Antenna) -> None:
        oversampling = SAMPLES_PER_SYMBOL if plan.radios else 1
        others = interferer_blocks(plan, name, oversampling, rx.vector_stream)
        self.interferers += others
        for source, sink in itertools.pairwise([block, *others, rx.antenna_in]):
            connect_elements(flowgraph, source, sink, rx.ports)


def _emulator(flowgraph: Any, plan: Bench, tx: Antenna, snr_db: float | None, reverse: bool) -> Any:
    block = channel_emulator(
        plan.air_channel, snr_db, plan.scenario.seed, reverse, tx.vector_stream
    )
    block.set_threads(plan.scenario.threads)
    connect_elements(flowgraph, tx.antenna_out, block, tx.ports)
    return block
