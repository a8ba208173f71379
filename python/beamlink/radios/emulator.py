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
    """The emulated channels, one each way for each user. An access point receives their sum."""

    in_flowgraph = serves_users = True
    # A lone station connects to the same emulator as a service.
    port = staticmethod(RemoteEmulator.port)

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        if len(stations) < 2:
            raise InputError("--station needs a --radio that joins two processes, such as zmq")
        self.interferers: list[Any] = []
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
        self.sum = add_uplink_sum(flowgraph, plan, reverse, plan.channel.nt, a.vector_stream)
        self._feed(flowgraph, plan, self.sum or reverse[0], "a", a)
        self.form = self.blocks["forward"].form()

    def _feed(self, flowgraph: Any, plan: Bench, block: Any, name: str, rx: Antenna) -> None:
        oversampling = SAMPLES_PER_SYMBOL if plan.radios else 1
        others = interferer_blocks(plan, name, oversampling, rx.vector_stream)
        self.interferers += others
        for source, sink in itertools.pairwise([block, *others, rx.antenna_in]):
            connect_elements(flowgraph, source, sink, rx.ports)


def add_uplink_sum(
    flowgraph: Any, plan: Bench, uplinks: list[Any], width: int, vector_stream: bool = False
) -> Any:
    """Adds a block that sums the users' uplinks, each `width` streams wide, and adds the noise.

    Returns None on a link of two stations.
    """
    if not plan.users:
        return None
    gains, snr_db = uplink_levels([own.snr_db for own in plan.users])
    block = _native.burst_sum(width, gains, snr_db, plan.scenario.seed, vector_stream)
    for place, source in enumerate(
        itertools.product(uplinks, range(1 if vector_stream else width))
    ):
        flowgraph.connect(source, (block, place))
    return block


def _emulator(flowgraph: Any, plan: Bench, tx: Antenna, snr_db: float | None, reverse: bool) -> Any:
    block = channel_emulator(
        plan.air_channel, snr_db, plan.scenario.seed, reverse, tx.vector_stream
    )
    block.set_threads(plan.scenario.threads)
    connect_elements(flowgraph, tx.antenna_out, block, tx.ports)
    return block
