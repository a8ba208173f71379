"""The channel emulator in the link's own flowgraph: --radio emulator."""

import itertools
from collections.abc import Mapping
from typing import Any

from ..blocks import channel_emulator
from ..errors import InputError
from ..phy.clocks import SAMPLES_PER_SYMBOL
from .interface import DIRECTIONS, Antenna, Bench, Radio, connect_elements
from .interference import interferer_blocks
from .zmq.radio import RemoteEmulator
from .zmq.settings import RemoteSettings


class LocalEmulator(Radio):
    in_flowgraph = True
    # A station that is alone meets the same emulator as a service.
    port = staticmethod(RemoteEmulator.port)

    def __init__(
        self, flowgraph: Any, plan: Bench, stations: Mapping[str, Antenna], remote: RemoteSettings
    ) -> None:
        super().__init__(flowgraph, plan, stations, remote)
        if len(stations) < 2:
            raise InputError("--station needs a --radio that joins two processes, such as zmq")
        oversampling = SAMPLES_PER_SYMBOL if plan.radios else 1
        self.interferers: list[Any] = []
        for direction, names in DIRECTIONS.items():
            tx, rx = (stations[name] for name in names)
            reverse, seed = direction == "reverse", plan.scenario.seed
            block = channel_emulator(plan.air_channel, plan.snr_db, seed, reverse, tx.vector_stream)
            block.set_threads(plan.scenario.threads)
            others = interferer_blocks(plan, names[1], oversampling, tx.vector_stream)
            self.interferers += others
            connect_elements(flowgraph, tx.antenna_out, block, tx.ports)
            for source, sink in itertools.pairwise([block, *others, rx.antenna_in]):
                connect_elements(flowgraph, source, sink, rx.ports)
            self.blocks[direction] = block
        self.form = self.blocks["forward"].form()
