"""The two stations and the medium, wired as one flowgraph."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks import Genie, beam_controller
from ..blocks.air import Message
from ..shapes import Complexes
from .media import MEDIA
from .plan import Plan

# Past this, a port for each element costs more in the scheduler than in arithmetic.
_MOST_PORTS = 16


class pdu_sink(gr.basic_block):
    """Hands each PDU's data to a function, and keeps the first exception that it raises."""

    def __init__(self, take: Callable[[Any], None]) -> None:
        gr.basic_block.__init__(self, "pdu_sink", None, None)
        self._take = take
        self.error: Exception | None = None
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            if self.error is None:
                self._take(_native.from_message(pmt.cdr(message)))
        except Exception as error:
            self.error = error

    def stop(self) -> bool:
        # GNU Radio may end a block on its neighbour's word while a last message still waits.
        while not self.empty_p(pmt.intern("packets")):
            self.handle_packet(self.delete_head_nowait(pmt.intern("packets")))
        return True


@dataclass(frozen=True)
class Chain:
    """One direction."""

    transmitter: Any
    weight: Any
    medium: Any
    combine: Any
    receiver: Any

    @property
    def commanded(self) -> tuple[Any, ...]:
        return self.transmitter, self.weight, self.combine, self.receiver


class LinkFlowgraph(gr.top_block):
    """It holds every block, since a Python block that is collected crashes the process."""

    def __init__(
        self,
        plan: Plan,
        packets: Iterable[bytes],
        take_packet: Callable[[bytes], None],
        on_event: Callable[[Message], None],
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        scenario, channel = plan.scenario, plan.channel
        self.controller = beam_controller(
            channel.tx_array,
            channel.rx_array,
            scenario.method,
            plan.frame,
            plan.schedule,
            scenario.seed,
            packets,
            Genie(channel, plan.snr_db, scenario.genie, scenario.true_taps),
            on_event,
        )
        self.sink = pdu_sink(take_packet)
        self.symbols: deque[Complexes] = deque(maxlen=1)  # of a recent frame, for display
        self._symbol_sink = pdu_sink(self.symbols.append)
        self.forward = self._chain(plan, reverse=False)
        self.reverse = self._chain(plan, reverse=True)
        self.msg_connect(self.controller, "packets", self.forward.transmitter, "packets")
        self.msg_connect(self.forward.transmitter, "report", self.controller, "report")
        self.msg_connect(self.forward.receiver, "packets", self.sink, "packets")
        self.msg_connect(self.forward.receiver, "symbols", self._symbol_sink, "packets")

    def late_commands(self) -> int:
        chains = (self.forward, self.reverse)
        return sum(block.late_commands() for c in chains for block in (c.weight, c.combine))

    def _chain(self, plan: Plan, reverse: bool) -> Chain:
        scenario, channel, frame = plan.scenario, plan.channel, plan.frame
        sending, hearing = (channel.nr, channel.nt) if reverse else (channel.nt, channel.nr)
        vectors = max(sending, hearing) > _MOST_PORTS
        chain = Chain(
            _native.zp_transmitter(
                frame.format, frame.modulation, frame.frame_bytes, scheduled=True
            ),
            _native.awv_weight(np.ones(sending), scheduled=True, vector_stream=vectors),
            MEDIA[scenario.radio](channel, plan.snr_db, scenario.seed, reverse, vectors),
            _native.awv_combine(np.ones(hearing), scheduled=True, vector_stream=vectors),
            _native.mmse_receiver(frame.format, scheduled=True),
        )
        self.connect(chain.transmitter, chain.weight)
        for port in range(1 if vectors else sending):
            self.connect((chain.weight, port), (chain.medium, port))
        for port in range(1 if vectors else hearing):
            self.connect((chain.medium, port), (chain.combine, port))
        self.connect(chain.combine, chain.receiver)
        for block in chain.commanded:
            self.msg_connect(self.controller, "reverse" if reverse else "forward", block, "command")
        self.msg_connect(chain.receiver, "report", self.controller, "report")
        return chain
